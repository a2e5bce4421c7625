// Keeps the fuzz targets working between runs of libFuzzer.
#include "targets.h"

#include <gtest/gtest.h>

namespace rcfs::fuzz {
namespace {

class FuzzTarget : public ::testing::TestWithParam<const Target*> {};

TEST_P(FuzzTarget, ReachesPastTheChecksumsWithItsSeeds) {
  for (const std::string& seed : GetParam()->seeds()) EXPECT_TRUE(GetParam()->run(seed));
}

TEST_P(FuzzTarget, SurvivesItsSeedsCutShortAndWithAnyByteChanged) {
  std::size_t taken = 0;
  for (const std::string& seed : GetParam()->seeds()) {
    for (std::size_t at = 0; at < seed.size(); ++at) {
      GetParam()->run(seed.substr(0, at));
      for (const char byte : {'\x00', '\x01', '\x7f', '\xff'}) {
        std::string changed = seed;
        changed[at] = byte;
        if (GetParam()->run(changed)) ++taken;
      }
    }
  }
  EXPECT_GT(taken, 0);
}

INSTANTIATE_TEST_SUITE_P(Parsers, FuzzTarget,
                         ::testing::Values(&root_target, &frame_target, &fragment_target, &records_target,
                                           &label_target, &recipe_target, &protocol_target));

}  // namespace
}  // namespace rcfs::fuzz
