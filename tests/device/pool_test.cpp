// Pools on bare devices: what a repair reads, and how they fill.
#include "rcfs/tests/device/bare_pool.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

struct BareTraffic {
  const char* code;
  double bound;  // bytes read per byte rebuilt, by the paper's equations 5 and 6
};

class BareRepair : public ::testing::TestWithParam<BareTraffic> {};

TEST_P(BareRepair, StaysWithinTheBoundAtTheBlockLayer) {
  const auto [code, bound] = GetParam();
  BarePool bare(6, kGiB);
  TestPool& pool = bare.pool;
  pool.create({"--code", code});
  const FileSet files = FileSet().add("large", 256 * kMiB);
  pool.fill(files);
  const std::uint64_t lost = pool.status().number("backends/1/used_bytes");
  pool.unplug(1);
  pool.backends[1] = bare.attach(kGiB);
  const auto read_by_helpers = [&] {
    std::uint64_t sum = 0;
    for (std::size_t i = 0; i < 6; ++i) sum += bare.loops[i].bytes_read();
    return static_cast<double>(sum);
  };

  const double before = read_by_helpers();
  const ProcessResult result = pool.repair({"--json", pool.backends, "--onto", pool.backends[1]});
  const double read = read_by_helpers() - before;
  ASSERT_TRUE(exited(result, 0));
  const double rebuilt = Json(result.out).real("bytes_rebuilt");
  std::printf("%s: read %.1f MiB to rebuild %.1f MiB: %.3f times the bound of %.2f\n", code, read / kMiB,
              rebuilt / kMiB, read / rebuilt / bound, bound);
  EXPECT_LE(read / rebuilt, 1.05 * bound);
  EXPECT_NEAR(rebuilt / static_cast<double>(lost), 1, 0.01);
  EXPECT_NEAR(rebuilt / static_cast<double>(bare.loops.back().bytes_held()), 1, 0.05);
  pool.backends.resize(4);
  EXPECT_TRUE(pool.serves(files));
}

INSTANTIATE_TEST_SUITE_P(Device, BareRepair,
                         ::testing::Values(BareTraffic{"msr", 2.5}, BareTraffic{"mbr", 1.0}),
                         [](const auto& test) { return std::string(test.param.code); });

TEST(BarePools, ADamagedRootLeadsToWhatElseWasLost) {
  constexpr std::uint64_t kSize = 128 * kMiB;
  for (const std::uint64_t root : {kMiB, kSize - 3 * kMiB}) {
    BarePool bare(3, kSize);
    TestPool& pool = bare.pool;
    pool.create();
    const FileSet files = FileSet().add("file", 8 * kMiB);
    pool.fill(files);
    const LoopDevice& loop = bare.loops[0];
    loop.write(root, "damaged");
    for (const std::uint64_t table : {3 * kMiB, kSize - 4 * kMiB}) loop.write(table, std::string(kMiB, '\0'));
    const std::uint64_t before = loop.bytes_written();
    pool.mount("commit=0.1");
    ASSERT_TRUE(eventually([&] {
      return loop.bytes_written() > before + 4 * kMiB && pool.status().text("state") == "healthy";
    }));
    pool.unmount();
    EXPECT_TRUE(pool.serves(files, {1}));
  }
}

TEST(BarePools, FillUpAndEmptyAgainBesideADirectory) {
  BarePool bare(2, 128 * kMiB);
  TestPool& pool = bare.pool;
  pool.backends.push_back(pool.scratch() / "directory");
  pool.create();
  pool.mount();
  const auto promised = static_cast<double>(std::filesystem::space(pool.mountpoint()).available);
  EXPECT_GT(promised, 0.7 * 2 * 128 * kMiB);
  {
    const FileDescriptor file = open_file(pool / "filler", O_WRONLY | O_CREAT);
    const std::string chunk = random_bytes(1, 4 * kMiB);
    while (::write(file.get(), chunk.data(), chunk.size()) >= 0 && ::fdatasync(file.get()) == 0) continue;
    EXPECT_EQ(errno, ENOSPC);
  }
  pool.remount();
  EXPECT_NEAR(static_cast<double>(std::filesystem::file_size(pool / "filler")) / promised, 1, 0.05);
  std::filesystem::remove(pool / "filler");
  const FileSet files = FileSet().add_small(100).add("large", 8 * kMiB);
  files.write_to(pool.mountpoint());
  pool.unmount();
  EXPECT_TRUE(pool.serves(files, {2}));
}

}  // namespace
}  // namespace rcfs::test
