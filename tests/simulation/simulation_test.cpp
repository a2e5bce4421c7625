// The simulator's everyday run. RCFS_CRASH_POINTS makes it longer.
#include "rcfs/tests/simulation/simulation.h"

#include <algorithm>
#include <array>
#include <cstdlib>

#include "rcfs/base/types.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::simulation {
namespace {

// For the geometries together. The other tests add a fixed number.
std::uint64_t wanted_crash_points() {
  const char* setting = std::getenv("RCFS_CRASH_POINTS");
  return setting != nullptr ? std::stoull(setting) : 400;
}

std::vector<std::string> events_of(Plan plan) {
  std::vector<std::string> events;
  plan.trace = [&](std::string_view line) { events.emplace_back(line); };
  Counts counts;
  test::must(simulate(plan, counts));
  return events;
}

class EachGeometry : public testing::TestWithParam<std::size_t> {};

TEST_P(EachGeometry, KeepsWhatWasSyncedAndReturnsToHealth) {
  const std::uint64_t wanted = divide_up(wanted_crash_points(), geometries().size());
  Counts counts;
  for (std::uint64_t seed = GetParam(); counts.crash_points < wanted; seed += geometries().size()) {
    ASSERT_OK(simulate({.seed = seed, .one_in = 96}, counts));
  }
  EXPECT_GT(counts.returns_to_health, 0U);
  RecordProperty("crash_points", std::to_string(counts.crash_points));
}

std::string name_of(const testing::TestParamInfo<std::size_t>& info) {
  const auto& [code, members] = geometries()[info.param];
  return fmt::format("{}_{}_{}_{}_on_{}", codec::name_of(code.kind), code.n, code.k, code.d, members);
}

INSTANTIATE_TEST_SUITE_P(Simulation, EachGeometry, testing::Range<std::size_t>(0, geometries().size()),
                         name_of);

TEST(Simulation, SurvivesACutAtEveryWriteOfAShortWorkload) {
  Counts counts;
  constexpr std::uint64_t kSeed = 70;
  ASSERT_TRUE(is_short(kSeed));
  ASSERT_OK(simulate({.seed = kSeed}, counts));
  EXPECT_GT(counts.nested_crash_points, 0U);
}

TEST(Simulation, BareDevicesKeepWhatWasSyncedAndReturnToHealth) {
  Counts counts;
  for (std::uint64_t seed = 1; counts.crash_points < wanted_crash_points() / 16; ++seed)
    ASSERT_OK(simulate({.seed = seed, .one_in = 1500, .bare = true}, counts));
  EXPECT_GT(counts.returns_to_health, 0U);
  RecordProperty("crash_points", std::to_string(counts.crash_points));
}

constexpr std::array kLiveCases{
    "add: done",
    "remove: done, and wrote stripes",
    "remove: interrupted",
    "remove: refused",
    "removed a working member",
    "removed a failing member",
    "removed an absent member",
    "rebalance: done, and wrote stripes",
    "recode: done, and wrote stripes",
    "recode: interrupted",
    "recode: finished unaided",
    "recoded to msr",
    "recoded to mbr",
    "recoded to rs",
    "recoded to mirror",
    "recoded to hybrid",
    "recoded to functional",
    "redrew a fragment",
    "raised the tolerance",
    "cancelled a job",
    "resumed a job",
    "took a member back",
    "took a member back that was mounted elsewhere",
    "left alone a member that took writes elsewhere",
    "went on after writes had stopped",
    "spared a member that stayed away",
    "healthy unaided, under the same mount",
};

TEST(Simulation, ReachesTheRareCases) {
  Counts counts;
  const auto unreached = [&]() -> std::string {
    for (const char* what : kLiveCases) {
      if (counts.live[what] == 0) return what;
    }
    const std::uint64_t least =
        std::min({counts.replacements, counts.spare_repairs, counts.refusals_when_full, counts.bytes_cleaned,
                  counts.divergences, counts.splits - counts.divergences});
    return least == 0 ? "a case of repair, cleaning or splitting" : "";
  };
  for (std::uint64_t seed = 1000; !unreached().empty(); ++seed) {
    ASSERT_LT(seed, 1200U) << "never reached: " << unreached();
    ASSERT_OK(simulate({.seed = seed, .only_write = 0}, counts));
  }
}

TEST(Simulation, ASeedRepeatsEveryEvent) {
  for (std::uint64_t seed = 1; seed <= 2; ++seed) {
    const Plan plan{.seed = seed, .one_in = 600};
    EXPECT_TRUE(events_of(plan) == events_of(plan)) << "seed " << seed;
  }
  EXPECT_FALSE(events_of({.seed = 7, .only_write = 0}) == events_of({.seed = 103, .only_write = 0}));
}

TEST(Simulation, OneCrashPointReplaysAsItRanAmongOthers) {
  const std::vector<std::string> all = events_of({.seed = 1, .one_in = 300});
  const std::string opening = "crash point at write ";
  const auto first = std::ranges::find_if(all.rbegin(), all.rend(),
                                          [&](const std::string& line) { return line.starts_with(opening); })
                         .base() -
                     1;
  ASSERT_GT(
      std::count_if(all.begin(), first, [&](const std::string& line) { return line.starts_with(opening); }),
      0);

  const std::vector<std::string> alone =
      events_of({.seed = 1, .only_write = std::stoull(first->substr(opening.size()))});
  EXPECT_TRUE(std::equal(first, all.end(), std::ranges::find(alone, *first), alone.end()));
}

}  // namespace
}  // namespace rcfs::simulation
