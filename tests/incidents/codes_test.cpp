// Each code through the real programs: every command, and for `functional` a long life of repairs.
#include <algorithm>
#include <bit>
#include <random>

#include "rcfs/base/types.h"
#include "rcfs/tests/incidents/scale.h"
#include "rcfs/tests/mount/test_pool.h"

namespace rcfs::test {
namespace {

using enum codec::CodeKind;
using codec::CodeSpec;

Words options_for(const CodeSpec& code) {
  const auto number = [](unsigned value) { return std::to_string(value); };
  return {"--code",  std::string(name_of(code.kind)),
          "-n",      number(code.n),
          "-k",      number(code.k),
          "-d",      number(code.d),
          "--point", number(code.point)};
}

// Pulls a backend from under the mount, and rebuilds it in its place.
Json replace(TestPool& pool, std::size_t index) {
  pool.destroy(index);
  const ProcessResult result = pool.repair({"--json", pool.mountpoint(), "--onto", pool.backends[index]});
  EXPECT_TRUE(exited(result, 0));
  return Json(result.out);
}

class EveryCommand : public ::testing::TestWithParam<CodeSpec> {};

TEST_P(EveryCommand, WorksOnAMountedPool) {
  const CodeSpec code = GetParam();
  TestPool pool(code.n);
  pool.create_small({rs, code.n, 2, 2});
  pool.mount();
  const FileSet files = FileSet().add_small(200).add("large", 4 * kMiB);
  files.write_to(pool.mountpoint());
  const auto run = [&](const char* command, const Words& options = {}) {
    return exited(pool.rcfs({command, pool.mountpoint(), options}), 0);
  };
  ASSERT_TRUE(run("recode", options_for(code)));
  EXPECT_EQ(pool.status().text("code/kind"), name_of(code.kind));
  EXPECT_EQ(pool.status().number("code/point"), code.point);
  EXPECT_GT(replace(pool, 1).number("bytes_rebuilt"), 0U);
  const Path leaving = std::exchange(pool.backends[0], pool.scratch() / "added");
  ASSERT_TRUE(run("add", {"--backend", pool.backends[0]}));
  ASSERT_TRUE(run("rebalance"));
  ASSERT_TRUE(run("remove", {"--backend", leaving}));
  EXPECT_EQ(Json(pool.rcfs({"scrub", "--json", pool.mountpoint()}).out).number("errors_found"), 0U);
  EXPECT_EQ(pool.status().number("tolerates"), code.n - code.k);
  pool.unmount();
  std::vector<std::size_t> others;
  for (std::size_t index = code.k; index < code.n; ++index) others.push_back(index);
  EXPECT_TRUE(pool.serves(files, others));
}

INSTANTIATE_TEST_SUITE_P(Codes, EveryCommand,
                         ::testing::Values(CodeSpec{msr, 5, 3, 4}, CodeSpec{mbr, 5, 3, 4},
                                           CodeSpec{rs, 5, 3, 3}, CodeSpec{mirror, 3, 1, 1},
                                           CodeSpec{hybrid, 5, 3, 3}, CodeSpec{functional, 5, 3, 4, 2}),
                         [](const auto& test) { return std::string(name_of(test.param.kind)); });

// The ways of losing n-k backends, in a random order.
std::vector<std::vector<std::size_t>> losses_of(const CodeSpec& code, std::mt19937& random) {
  std::vector<std::vector<std::size_t>> all;
  for (unsigned mask = 0; mask < 1U << code.n; ++mask) {
    if (std::cmp_not_equal(std::popcount(mask), code.n - code.k)) continue;
    all.emplace_back();
    for (unsigned index = 0; index < code.n; ++index) {
      if ((mask >> index & 1U) != 0) all.back().push_back(index);
    }
  }
  std::ranges::shuffle(all, random);
  return all;
}

class FunctionalRepairs : public ::testing::TestWithParam<CodeSpec> {};

// After each, one choice of k backends is read. RCFS_TEST_SCALE=20 makes that all of them, at every corner.
TEST_P(FunctionalRepairs, TwentyLeaveEveryByte) {
  const CodeSpec code = GetParam();
  const codec::Shape shape = shape_of(code);
  TestPool pool(code.n);
  pool.create_small(code);
  const FileSet files = FileSet().add_small(20).add("large", 3 * kMiB);
  pool.fill(files);
  std::mt19937 random(code.point);
  for (int repair = 0; repair < 20; ++repair) {
    pool.mount();
    const Json report = replace(pool, random() % (repair < 10 ? code.n : 2));
    // Beyond the bound are only the heads of what is copied or decoded: the catalog, and one short stripe.
    EXPECT_LE(report.number("bytes_sent") - report.number("bound_bytes"), (code.k + 2) * kBlockSize);
    EXPECT_GT(report.real("bytes_read") / report.real("bytes_sent"), 0.8 * shape.symbols_per_fragment);
    pool.unmount();
    auto losses = losses_of(code, random);
    losses.resize(std::min<std::size_t>(losses.size(), scaled(1)));
    for (const auto& lost : losses) ASSERT_TRUE(pool.serves(files, lost)) << "after repair " << repair;
  }
}

std::vector<CodeSpec> corners() {
  std::vector<CodeSpec> codes;
  for (CodeSpec code : {CodeSpec{functional, 4, 2, 3}, {functional, 6, 3, 5}, {functional, 6, 4, 5}}) {
    for (; code.point < code.k; ++code.point) {
      if (scaled(1) > 1 || code.point == codec::default_point(code.k)) codes.push_back(code);
    }
  }
  return codes;
}

INSTANTIATE_TEST_SUITE_P(Codes, FunctionalRepairs, ::testing::ValuesIn(corners()), [](const auto& test) {
  return fmt::format("{}_{}_{}_at_{}", test.param.n, test.param.k, test.param.d, test.param.point);
});

}  // namespace
}  // namespace rcfs::test
