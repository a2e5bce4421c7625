// File handles, as an NFS server keeps them, and callers that the daemon cannot see, as it is one.
#include <csignal>

#include "rcfs/base/error.h"
#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class Handle {
 public:
  explicit Handle(const Path& path) {
    int mount_id = 0;
    get()->handle_bytes = MAX_HANDLE_SZ;
    checked(::name_to_handle_at(AT_FDCWD, path.c_str(), get(), &mount_id, 0), "name_to_handle_at");
  }

  // Empty, with errno set, if it is stale.
  FileDescriptor open(const TestPool& pool) {
    return FileDescriptor(::open_by_handle_at(open_file(pool.mountpoint(), O_RDONLY).get(), get(), O_RDONLY));
  }

 private:
  file_handle* get() { return reinterpret_cast<file_handle*>(storage_.data()); }

  std::vector<std::uint64_t> storage_ = std::vector<std::uint64_t>(MAX_HANDLE_SZ);
};

Path path_of(const FileDescriptor& file) { return fmt::format("/proc/self/fd/{}", file.get()); }

class Handles : public ::testing::Test {
 protected:
  Handles() { pool.create_small(); }

  TestPool pool;
};

TEST_F(Handles, OutlastEvictionRenamingAndTheDaemon) {
  pool.mount();
  fs::create_directories(pool / "outer/inner");
  write_file(pool / "outer/inner/note", "found by handle");
  Handle directory(pool / "outer/inner");
  Handle file(pool / "outer/inner/note");
  const auto expect_found = [&] {
    EXPECT_EQ(read_file(path_of(file.open(pool))), "found by handle");
    // The kernel finds the way up by asking for "..".
    EXPECT_EQ(fs::read_symlink(path_of(directory.open(pool))), pool / "moved/inner");
  };
  fs::rename(pool / "outer", pool / "moved");
  // Reconfiguring a mount makes the kernel forget all its unused inodes.
  must_run({"mount", "-i", "-o", "remount", pool.mountpoint()});
  expect_found();
  pool.remount();
  expect_found();
  pool.signal_daemon(SIGKILL);
  pool.unplug(3);
  pool.mount();
  expect_found();
}

TEST_F(Handles, OfFilesThatWereDeletedOrLostInACrashStayStale) {
  pool.mount("commit=3600");
  write_file(pool / "deleted", "");
  Handle deleted(pool / "deleted");
  fs::remove(pool / "deleted");
  // The kernel has the file open until the daemon has answered the release, which close does not wait for.
  EXPECT_TRUE(eventually([&] { return errno_of(deleted.open(pool).get()) == ESTALE; }));
  sync_file(pool.mountpoint());
  write_file(pool / "lost", "");
  Handle lost(pool / "lost");
  pool.signal_daemon(SIGKILL);
  pool.mount();
  ASSERT_FALSE(fs::exists(pool / "lost"));
  for (const char* name : {"deleted", "lost", "another"}) write_file(pool / name, "");
  EXPECT_EQ(errno_of(deleted.open(pool).get()), ESTALE);
  EXPECT_EQ(errno_of(lost.open(pool).get()), ESTALE);
}

TEST_F(Handles, ASeekByACallerWithNoProcessIdLeavesOtherFilesTheirHoles) {
  ChildProcess daemon(
      Words{"unshare", "--pid", "--kill-child", kRcfs, "mount", "-f", pool.backends, pool.mountpoint()}.list);
  ASSERT_TRUE(eventually([&] { return pool.mounted(); }));
  checked(::mknod((pool / "sparse").c_str(), 0644, 0), "mknod");
  fs::resize_file(pool / "sparse", kMiB);
  {
    const FileDescriptor file = open_file(pool / "open", O_WRONLY | O_CREAT);
    write_at(file, "cached", kMiB);
    EXPECT_EQ(::lseek(file.get(), kMiB, SEEK_HOLE), kMiB + 6);
    EXPECT_EQ(::lseek(open_file(pool / "sparse", O_RDONLY).get(), 0, SEEK_HOLE), 0);
  }
  must_run({"umount", pool.mountpoint()});
  EXPECT_TRUE(exited(daemon.wait(), 0));
}

}  // namespace
}  // namespace rcfs::test
