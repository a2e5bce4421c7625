// Devices that are shared, detached, dead, frozen, or filled by someone else.
#include <fmt/core.h>
#include <sys/mount.h>

#include <csignal>

#include "rcfs/tests/incidents/disk_pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

// Leaves only `left` bytes free on the disk, until the file that it yields is deleted.
Path fill_up(const LoopDisk& disk, std::uint64_t left = 0) {
  Path path = disk.path() / "someone else's";
  const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
  off_t size = 0;
  for (off_t step = kMiB; std::cmp_greater_equal(step, kBlockSize); step /= 2) {
    while (::fallocate(file.get(), 0, size, step) == 0) size += step;
  }
  fs::resize_file(path, static_cast<std::uint64_t>(size) - left);
  checked(::fsync(file.get()), "fsync");
  return path;
}

TEST(Devices, OneThatHoldsSeveralBackendsDrawsAWarningWithWhatItsLossWouldCost) {
  for (const std::size_t sharers : {2U, 3U}) {
    DiskPool pool(256 * kMiB, 7 - sharers);
    while (pool.backends.size() < 6)
      pool.backends.push_back(pool.disks[0].path() / std::to_string(pool.backends.size()));
    const Words warning{pool.backends[0], pool.backends[5], "share one device",
                        fmt::format("{} backends are lost", sharers)};
    ASSERT_TRUE(exited(pool.rcfs({"create", pool.backends}), 0, warning));
    ASSERT_TRUE(exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 0, warning));
    pool.store("first");
    const Json status = pool.status();
    ASSERT_EQ(status.length("warnings"), 1U);
    EXPECT_TRUE(holds(status.text("warnings/0"), warning));
    const bool fatal = status.text("warnings/0").contains("the data would be gone");
    pool.unmount();

    pool.disks[0].cut_power();
    EXPECT_EQ(fatal, sharers == 3);
    ASSERT_TRUE(exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), fatal ? 1 : 0));
    EXPECT_TRUE(fatal || pool.intact());
  }
}

// Writes to it still succeed, and protect nothing.
TEST(Devices, OneThatIsUnmountedUnderThePoolCountsAsLostAndItsMountpointStaysEmpty) {
  DiskPool pool;
  const Path& mountpoint = pool.backends[2] = pool.disks[2].path();
  pool.create_and_store();
  pool.mount();
  checked(::umount2(mountpoint.c_str(), MNT_DETACH), "umount");
  pool.store("second");
  sync_file(pool.mountpoint());
  EXPECT_EQ(pool.state_of(2), "failed");
  pool.unmount();
  EXPECT_TRUE(exited(pool.repair(pool.backends), 3));
  EXPECT_TRUE(fs::is_empty(mountpoint));
  EXPECT_TRUE(pool.intact_without({2, 5}));
}

// Linux makes a filesystem read-only when it finds errors in it.
TEST(Devices, ThatAreDeadOrReadOnlyAtBootLeaveADegradedMount) {
  DiskPool pool;
  pool.create_and_store();
  pool.disks[1].cut_power();
  pool.disks[4].remount(LoopDisk::Mode::read_only);
  const Words mount{"mount", pool.backends, pool.mountpoint()};
  ASSERT_TRUE(exited(pool.rcfs(mount), 0, {"degraded", pool.backends[1], pool.backends[4]}));
  pool.store("second");
  EXPECT_TRUE(exited(pool.rcfs({"status", pool.mountpoint()}), 3));
  pool.unmount();

  pool.disks[5].cut_power();
  const auto before = fingerprint(pool.backends_but({1, 5}));
  EXPECT_TRUE(exited(pool.rcfs(mount), 1, {pool.backends[1], pool.backends[4], pool.backends[5]}));
  EXPECT_EQ(fingerprint(pool.backends_but({1, 5})), before);
  pool.restore_power();
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_TRUE(pool.protects_all({1, 4}));
}

TEST(Devices, OneThatIsFrozenAtBootIsLeftBehindAndCatchesUp) {
  DiskPool pool;
  pool.create_and_store();
  {
    const std::unique_ptr<LoopDisk, void (*)(LoopDisk*)> frozen(&pool.disks[3],
                                                                [](LoopDisk* disk) { disk->thaw(); });
    frozen->freeze();
    ASSERT_TRUE(exited(pool.rcfs({"mount", "-o", "timeout=2", pool.backends, pool.mountpoint()}), 0,
                       pool.backends[3]));
    pool.store("second");
    pool.unmount();
  }
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_TRUE(pool.protects_all({3}));
}

// The others have room enough in all, but each stripe needs the small ones too.
TEST(Devices, WithTooLittleSpareRoomRefuseToTakeOverAndChangeNothing) {
  DiskPool pool(64 * kMiB, 7);
  for (const std::size_t index : {0U, 1U, 2U, 3U}) fill_up(pool.disks[index], 28 * kMiB);
  pool.create_small();
  pool.mount();
  pool.store("first", pool.free_bytes() - kMiB);
  pool.unmount();
  erase_contents(pool.backends[6]);
  const auto before = fingerprint(pool.backends);
  EXPECT_TRUE(exited(pool.repair({"--spare", pool.backends}), 1, {"lack", "--onto"}));
  EXPECT_TRUE(fingerprint(pool.backends) == before);
  ASSERT_TRUE(exited(pool.repair(pool.onto({6})), 0));
  EXPECT_TRUE(pool.intact_without({0, 1}));
}

// A mirror of two cannot commit without either.
TEST(Devices, OneTooSmallToCatchUpKeepsTheRoomThatDeletingNeeds) {
  DiskPool pool(64 * kMiB, 2);
  fill_up(pool.disks[1], 12 * kMiB);
  pool.create_and_store(kMiB, {codec::CodeKind::mirror, 2, 1, 1});
  pool.mount_without({1}, "degraded");
  pool.store("too much", 16 * kMiB);
  pool.unmount();
  EXPECT_TRUE(exited(pool.repair(pool.backends), 1, "room"));
  EXPECT_GT(fs::space(pool.backends[1]).available, 512 * kKiB);
  pool.mount();
  EXPECT_TRUE(pool.intact());
  fs::remove_all(pool / "too much");
  pool.expected.erase("too much");
  pool.unmount();
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_TRUE(pool.protects_all({1}));
}

// Every stripe is mostly dead, so the cleaner sets to work a second after the mount.
class Cleaning : public ::testing::Test {
 protected:
  Cleaning() {
    pool.create_small();
    pool.mount();
    const std::string doomed = random_bytes(1, 700 * kKiB);
    for (int index = 0; index < 16; ++index) {
      pool.expected[fmt::format("kept{}", index)]
          .add_small(static_cast<std::size_t>(index))
          .add("file", 200 * kKiB);
      pool.expected[fmt::format("kept{}", index)].write_to(pool / fmt::format("kept{}", index));
      write_file(pool / fmt::format("doomed{}", index), doomed);
    }
    pool.remount();
    for (int index = 0; index < 16; ++index) fs::remove(pool / fmt::format("doomed{}", index));
    sync_file(pool.mountpoint());
  }

  [[nodiscard]] std::size_t stripes() const { return files_below(pool.backends[0] / "data").size(); }

  void expect_cleaning_to_finish() {
    pool.mount("commit=0.1");
    EXPECT_TRUE(eventually([&] { return stripes() <= 8; }));
    pool.unmount();
    ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
    EXPECT_TRUE(pool.protects_all({}));
  }

  DiskPool pool;
};

TEST_F(Cleaning, OntoDisksThatDieKeepsTheOldCopies) {
  const std::size_t before = stripes();
  for (const std::size_t index : {3U, 4U, 5U}) pool.disks[index].freeze();
  const bool moving = eventually([&] { return stripes() > before; });
  for (const std::size_t index : {3U, 4U, 5U}) {
    pool.disks[index].cut_power();
    pool.disks[index].thaw();
  }
  ASSERT_TRUE(moving);
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1));
  pool.await_daemon();
  pool.restore_power();
  expect_cleaning_to_finish();
}

TEST_F(Cleaning, OntoADiskThatSomeoneElseFilledStopsCleanlyAndGoesOnLater) {
  const Path ballast = fill_up(pool.disks[2]);
  const FileDescriptor file = open_file(pool / "late", O_WRONLY | O_CREAT);
  const std::string bytes = random_bytes(2, 8 * kMiB);
  int error = errno_of(::write(file.get(), bytes.data(), bytes.size()));
  if (error == 0) error = errno_of(::fsync(file.get()));
  EXPECT_EQ(error, ENOSPC);
  EXPECT_TRUE(pool.intact());

  fs::remove(ballast);
  sync_file(pool.disks[2].path());
  fs::remove(pool / "late");
  pool.store("with room again", kMiB);
  sync_file(pool.mountpoint());
  ASSERT_EQ(pool.signal_daemon(SIGTERM), 0);
  expect_cleaning_to_finish();
}

// With three, every member has a copy of the catalog.
TEST(Devices, OneThatSomeoneElseFilledStillLetsThePoolMountAndDelete) {
  DiskPool pool(64 * kMiB, 3);
  pool.create_and_store(4 * kMiB, {codec::CodeKind::msr, 3, 2, 2});
  fill_up(pool.disks[2]);
  pool.mount();
  EXPECT_TRUE(pool.intact());
  fs::remove_all(pool / "first");
  pool.expected.clear();
  pool.unmount();
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_LT(footprint_of({pool.backends[2]}).bytes, kMiB);
}

TEST(Devices, ThatSomeoneElseFilledToTheLastCanBeReadAndLoseNothing) {
  DiskPool pool(64 * kMiB, 3);
  pool.create_and_store(4 * kMiB, {codec::CodeKind::msr, 3, 2, 2});
  Paths ballast;
  for (const LoopDisk& disk : pool.disks) ballast.push_back(fill_up(disk));
  ASSERT_TRUE(exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 0,
                     {"read-only", "full", pool.backends[0]}));
  EXPECT_TRUE(pool.intact());
  pool.unmount();
  for (const Path& file : ballast) fs::remove(file);
  pool.restore_power();
  pool.mount();
  pool.unmount();
  EXPECT_TRUE(pool.protects_all({}));
}

}  // namespace
}  // namespace rcfs::test
