// What `rcfs plan` predicts is what a real pool then measures.
#include <deque>

#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/loop_disk.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

struct Choice {
  const char* kind;
  unsigned point = 0;
};

std::string row_of(const Json& plan, const Choice& choice) {
  for (std::size_t i = 0;; ++i) {
    std::string row = fmt::format("rows/{}/", i);
    if (plan.text(row + "code/kind") == choice.kind && plan.number(row + "code/point") == choice.point)
      return row;
  }
}

class Plans : public ::testing::TestWithParam<Choice> {};

TEST_P(Plans, AreWithinATwentiethOfARealPool) {
  std::deque<LoopDisk> disks;
  Paths backends;
  Words sizes;
  while (disks.size() < 6) {
    backends.push_back(disks.emplace_back(320 * kMiB).path() / "pool");
    sizes.list.push_back(std::to_string(fs::space(disks.back().path()).available));
  }
  TestPool pool(backends);
  const Json plan(pool.rcfs({"plan", "--json", "--losses", "2", sizes}).out);
  const std::string row = row_of(plan, GetParam());
  const auto expect = [&](const char* field, double measured) {
    std::printf("%s: %.4g predicted, %.4g measured\n", field, plan.real(row + field), measured);
    EXPECT_NEAR(plan.real(row + field) / measured, 1, 0.05) << field;
  };

  Words options;
  for (std::size_t i = 0; i < plan.length(row + "create_options"); ++i)
    options.list.push_back(plan.text(fmt::format("{}create_options/{}", row, i)));
  pool.create(options);
  expect("usable_bytes", pool.status().real("capacity_bytes"));

  constexpr std::size_t kSize = 64 * kMiB;
  pool.fill(FileSet().add("large", kSize));
  double stored = 0;
  for (const Path& backend : backends) {
    for (const Path& file : files_by_size(backend)) stored += static_cast<double>(fs::file_size(file));
  }
  expect("stored_per_byte", stored / kSize);

  // Each disk in turn, since they hold different roles.
  std::map<std::string, double> sums;
  for (std::size_t index = 0; index < backends.size(); ++index) {
    pool.destroy(index);
    const Json report(pool.repair({"--json", backends, "--onto", backends[index]}).out);
    for (const char* field : {"bytes_read", "bytes_sent", "bytes_rebuilt"}) sums[field] += report.real(field);
  }
  expect("read_per_byte_rebuilt", sums["bytes_read"] / sums["bytes_rebuilt"]);
  expect("sent_per_byte_rebuilt", sums["bytes_sent"] / sums["bytes_rebuilt"]);
}

INSTANTIATE_TEST_SUITE_P(Codes, Plans,
                         ::testing::Values(Choice{"mirror"}, Choice{"rs"}, Choice{"hybrid"}, Choice{"msr"},
                                           Choice{"functional", 1}, Choice{"mbr"}),
                         [](const auto& test) { return std::string(test.param.kind); });

}  // namespace
}  // namespace rcfs::test
