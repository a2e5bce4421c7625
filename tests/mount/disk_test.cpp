// Pools with each backend on a device of its own.
#include <deque>

#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/loop_disk.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;
using codec::CodeKind;

// The top of each filesystem is a backend.
class Disks {
 public:
  Disks(std::size_t count, std::uint64_t size) {
    while (disks_.size() < count) paths.push_back(disks_.emplace_back(size).path());
  }

  LoopDisk& operator[](std::size_t index) { return disks_.at(index); }

  void drop_caches() {
    for (LoopDisk& disk : disks_) disk.remount();
  }

  [[nodiscard]] std::uint64_t bytes_read() const {
    std::uint64_t sum = 0;
    for (const LoopDisk& disk : disks_) sum += disk.bytes_read();
    return sum;
  }

  Paths paths;

 private:
  std::deque<LoopDisk> disks_;
};

struct Traffic {
  const char* name;
  codec::CodeSpec code;
  double bound;  // bytes read per byte rebuilt, by the paper's equations 5 and 6
  bool small_files = false;
};

class RepairTraffic : public ::testing::TestWithParam<Traffic> {};

TEST_P(RepairTraffic, StaysWithinTheBoundAtTheBlockLayer) {
  const Traffic& traffic = GetParam();
  const codec::CodeSpec& code = traffic.code;
  Disks disks(code.n, kGiB);
  LoopDisk replacement(kGiB);
  TestPool pool(disks.paths);
  pool.create({"--code", std::string(name_of(code.kind)), "-n", std::to_string(code.n), "-k",
               std::to_string(code.k)});
  FileSet files;
  pool.fill(traffic.small_files ? files.add_small(13'200, 64'000) : files.add("large", 400 * kMiB));
  pool.backends[1] = replacement.path();
  disks.drop_caches();

  const std::uint64_t before = disks.bytes_read();
  const ProcessResult result = pool.repair({"--json", pool.backends, "--onto", replacement.path()});
  const auto read = static_cast<double>(disks.bytes_read() - before);
  ASSERT_TRUE(exited(result, 0));
  double rebuilt = 0;
  for (const Path& file : files_by_size(replacement.path()))
    rebuilt += static_cast<double>(fs::file_size(file));
  std::printf("%s: read %.1f MiB to rebuild %.1f MiB: %.3f per byte, %.3f times the bound of %.2f\n",
              traffic.name, read / kMiB, rebuilt / kMiB, read / rebuilt, read / rebuilt / traffic.bound,
              traffic.bound);
  EXPECT_LE(read / rebuilt, 1.05 * traffic.bound);
  const Json report(result.out);
  EXPECT_NEAR(report.real("bytes_read") / read, 1, 0.03);
  EXPECT_NEAR(report.real("bytes_rebuilt") / rebuilt, 1, 0.03);

  // Without as many others as the code allows, every byte depends on what was rebuilt.
  pool.backends.resize(code.k);
  EXPECT_TRUE(pool.serves(files));
}

INSTANTIATE_TEST_SUITE_P(Disks, RepairTraffic,
                         ::testing::Values(Traffic{"msr_6_4_5", kDefaultCode, 2.5},
                                           Traffic{"msr_14_10_13", {CodeKind::msr, 14, 10, 13}, 3.25},
                                           Traffic{"mbr_6_4_5", {CodeKind::mbr, 6, 4, 5}, 1.0},
                                           Traffic{"msr_small_files", kDefaultCode, 2.5, true}),
                         [](const auto& test) { return std::string(test.param.name); });

// Yields the errno that stopped it.
int write_until_full(const Path& path) {
  const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
  const std::string chunk = random_bytes(1, 4 * kMiB);
  while (::write(file.get(), chunk.data(), chunk.size()) >= 0 && ::fdatasync(file.get()) == 0) continue;
  return errno;
}

TEST(Disks, TheSmallestBackendsFillUpAndEmptyAgain) {
  Disks disks(3, 256 * kMiB);
  TestPool pool(disks.paths);
  EXPECT_EQ(pool.rcfs({"create", pool.backends}).err, "");
  pool.mount();
  const auto promised = static_cast<double>(fs::space(pool.mountpoint()).available);
  EXPECT_GT(promised, 0.7 * 2 * 256 * kMiB);
  EXPECT_EQ(write_until_full(pool / "filler"), ENOSPC);
  pool.remount();
  EXPECT_NEAR(static_cast<double>(fs::file_size(pool / "filler")) / promised, 1, 0.05);
  fs::remove(pool / "filler");
  const FileSet files = FileSet().add_small(100).add("large", 20 * kMiB);
  files.write_to(pool.mountpoint());
  pool.unmount();
  pool.backends.pop_back();
  EXPECT_TRUE(pool.serves(files));
}

TEST(Disks, ARepairOntoTheRootFilesystemDrawsAWarning) {
  Disks disks(3, 256 * kMiB);
  TestPool pool(disks.paths);
  pool.create();
  const ScratchDirectory bare("/");
  pool.backends.pop_back();
  EXPECT_TRUE(exited(pool.repair({pool.backends, "--onto", bare.path()}), 0, "is on the root filesystem"));
}

TEST(Disks, DyingWhileMountedCostsNoReadOrWrite) {
  Disks disks(6, 256 * kMiB);
  TestPool pool(disks.paths);
  pool.create();
  const FileSet files = FileSet().add_small(100).add("large", 20 * kMiB);
  pool.mount();
  files.write_to(pool / "before");
  pool.remount();
  disks[0].cut_power();
  disks[3].cut_power();
  EXPECT_TRUE(files.found_in(pool / "before"));
  files.write_to(pool / "after");
  sync_file(pool.mountpoint());
  EXPECT_EQ(pool.status().text("backends/3/state"), "failed");
  pool.unmount();

  disks.drop_caches();
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  pool.backends = {disks.paths[0], disks.paths[3], disks.paths[4], disks.paths[5]};
  pool.mount("ro");
  EXPECT_TRUE(files.found_in(pool / "after"));
}

TEST(Disks, StatusAndUnmountAnswerWhileOneHangs) {
  Disks disks(3, 256 * kMiB);
  TestPool pool(disks.paths);
  pool.create();
  pool.mount("timeout=5");
  const FileSet files = FileSet().add("large", 20 * kMiB);
  {
    // It lets go of the daemon's stuck threads, before the pool waits for them.
    const std::unique_ptr<LoopDisk, void (*)(LoopDisk*)> frozen(&disks[1],
                                                                [](LoopDisk* disk) { disk->thaw(); });
    frozen->freeze();
    ChildProcess writer(
        {"dd", "if=/dev/zero", "bs=1M", "count=20", "conv=fsync", "of=" + (pool / "zeros").string()});
    EXPECT_TRUE(eventually([&] { return fs::exists(pool / "zeros"); }));
    EXPECT_EQ(pool.status().text("backends/1/state"), "online");
    EXPECT_TRUE(writer.running());

    EXPECT_TRUE(exited(writer.wait(), 0));
    const ProcessResult status = pool.rcfs({"status", "--json", pool.mountpoint()});
    EXPECT_TRUE(exited(status, 3));
    EXPECT_EQ(Json(status.out).text("backends/1/state"), "failed");
    files.write_to(pool / "after");
    pool.unmount();
  }
  pool.mount();
  EXPECT_TRUE(files.found_in(pool / "after"));
}

}  // namespace
}  // namespace rcfs::test
