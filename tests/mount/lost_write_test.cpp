// A cached write that fails reaches its writer, or else the daemon's log and exit status.
#include <sys/mman.h>

#include <csignal>
#include <cstring>

#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/loop_disk.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

// The pool is full, so writes fail while closing it still succeeds.
class LostWrites : public ::testing::Test {
 protected:
  LostWrites() {
    pool.create_small({codec::CodeKind::mirror, 2, 1, 1});
    pool.mount();
    file = open_file(path, O_RDWR | O_CREAT);
    checked(::ftruncate(file.get(), kMiB), "ftruncate");
    const FileDescriptor filler = open_file(pool / "filler", O_WRONLY | O_CREAT | O_DIRECT);
    for (off_t end = 0; ::pwrite(filler.get(), bytes.data(), bytes.size(), end) > 0;) end += kMiB;
    EXPECT_EQ(errno, ENOSPC);
  }

  LoopDisk disk{256 * kMiB};
  TestPool pool{Paths{disk.path() / "a", disk.path() / "b"}};
  const Path path = pool / "file";
  const std::string bytes = random_bytes(1, kMiB);
  FileDescriptor file;
};

TEST_F(LostWrites, NoOtherCloseTakesTheErrorFromTheWriter) {
  write_at(file, bytes);
  open_file(path, O_RDONLY);
  EXPECT_EQ(close_a_copy(file), ENOSPC);
  EXPECT_EQ(close_a_copy(file), ENOSPC);
  file = {};
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 0));
}

TEST_F(LostWrites, ThoseThatFsyncOrCloseReportedAreNotReportedAgain) {
  write_at(file, bytes);
  EXPECT_EQ(errno_of(::fsync(file.get())), ENOSPC);
  EXPECT_EQ(errno_of(::fsync(file.get())), 0);
  EXPECT_EQ(close_a_copy(file), 0);
  // The kernel fails this close by itself.
  write_at(file, bytes);
  file = {};
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 0));
}

TEST_F(LostWrites, AProgramThatOnlyWritesIsStoppedUntilThereIsRoom) {
  write_at(file, bytes);
  // Sends the pages, and leaves the error where it is.
  checked(::sync_file_range(file.get(), 0, 0, SYNC_FILE_RANGE_WRITE), "sync_file_range");
  ASSERT_TRUE(eventually([&] { return ::pwrite(file.get(), "x", 1, 0) < 0 && errno == ENOSPC; }));
  EXPECT_EQ(std::filesystem::file_size(path), kMiB);

  std::filesystem::resize_file(pool / "filler", 0);
  write_at(file, bytes);
  EXPECT_EQ(close_a_copy(file), ENOSPC);
}

TEST_F(LostWrites, ThoseOfAMappingFailTheUnmount) {
  void* const mapping = ::mmap(nullptr, kMiB, PROT_WRITE, MAP_SHARED, file.get(), 0);
  ASSERT_NE(mapping, MAP_FAILED);
  file = {};
  std::memcpy(mapping, bytes.data(), bytes.size());
  checked(::munmap(mapping, kMiB), "munmap");
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, "cached writes to 1 file failed"));
  EXPECT_EQ(pool.await_daemon(), 1);
}

TEST_F(LostWrites, ThoseThatASignalFetchesFailTheDaemon) {
  file = {};
  pool.unmount();
  ChildProcess daemon(Words{kRcfs, "mount", "-f", pool.backends, pool.mountpoint()}.list);
  ASSERT_TRUE(eventually([&] { return pool.mounted(); }));
  file = open_file(path, O_WRONLY);
  for (off_t end = 0; end < off_t{16 * kMiB} && ::pwrite(file.get(), bytes.data(), kMiB, end) > 0;)
    end += kMiB;
  daemon.signal(SIGTERM);
  EXPECT_TRUE(exited(daemon.wait(), 1, {"lost a cached write: No space", "cached writes to 1 file failed"}));
}

}  // namespace
}  // namespace rcfs::test
