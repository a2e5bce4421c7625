// What the kernel's write cache must neither lose nor hide.
#include <linux/aio_abi.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/xattr.h>

#include <array>
#include <csignal>
#include <future>
#include <span>

#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

// Yields the result of its completion.
std::int64_t submit(std::uint16_t command, const FileDescriptor& file, std::span<char> bytes) {
  aio_context_t context = 0;
  checked(::syscall(SYS_io_setup, 1, &context), "io_setup");
  iocb request{};
  request.aio_lio_opcode = command;
  request.aio_fildes = static_cast<std::uint32_t>(file.get());
  request.aio_buf = reinterpret_cast<std::uintptr_t>(bytes.data());
  request.aio_nbytes = bytes.size();
  std::array requests{&request};
  checked(::syscall(SYS_io_submit, context, 1, requests.data()), "io_submit");
  io_event done{};
  checked(::syscall(SYS_io_getevents, context, 1, 1, &done, nullptr), "io_getevents");
  checked(::syscall(SYS_io_destroy, context), "io_destroy");
  return done.res;
}

class Cache : public ::testing::Test {
 protected:
  Cache() {
    pool.create_small();
    pool.mount("commit=3600");
  }

  TestPool pool;
  const Path path = pool / "file";
};

TEST_F(Cache, AnAsynchronousSynchronizedWriteIsDurableOnceItCompletes) {
  write_file(path, std::string(kBlockSize, 'o'));
  sync_file(path);
  std::string block(kBlockSize, 'n');
  ASSERT_EQ(submit(IOCB_CMD_PWRITE, open_file(path, O_WRONLY | O_DIRECT | O_DSYNC), block), block.size());
  pool.signal_daemon(SIGKILL);
  pool.mount();
  EXPECT_TRUE(read_file(path) == block);
}

TEST_F(Cache, AnAsynchronousDirectReadSeesTheHoleBelowACachedWriteAndStopsAtTheEnd) {
  const FileDescriptor writer = open_file(path, O_WRONLY | O_CREAT);
  const FileDescriptor reader = open_file(path, O_RDONLY | O_DIRECT);
  write_at(writer, "cached", kMiB);
  std::string bytes(64 * kKiB, '?');
  ASSERT_EQ(submit(IOCB_CMD_PREAD, reader, bytes), bytes.size());
  EXPECT_EQ(bytes.find_first_not_of('\0'), std::string::npos);
  bytes.resize(2 * kMiB);
  ASSERT_EQ(submit(IOCB_CMD_PREAD, reader, bytes), kMiB + 6);
  EXPECT_EQ(bytes.substr(kMiB, 6), "cached");
}

TEST_F(Cache, CloseReportsADaemonThatDied) {
  const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
  write_at(file, "never committed");
  ASSERT_EQ(close_a_copy(file), 0);
  pool.signal_daemon(SIGKILL);
  EXPECT_EQ(close_a_copy(file), ENOTCONN);
}

TEST_F(Cache, AFileWithCachedWritesNeverLooksLikeOneHole) {
  // First a new file, and then one whose count of 0 the kernel has cached.
  for (int round = 0; round < 2; ++round) {
    {
      const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
      write_at(file, "cached");
      EXPECT_GT(stat_of(path).st_blocks, 0);
      checked(::ftruncate(file.get(), 0), "ftruncate");
      checked(::ftruncate(file.get(), kMiB), "ftruncate");
      write_at(file, "cached");
      EXPECT_GT(stat_of(path).st_blocks, 0);
      checked(::ftruncate(file.get(), 0), "ftruncate");
    }
    fs::resize_file(path, kMiB);
    EXPECT_TRUE(eventually([&] { return stat_of(path).st_blocks == 0; }));
  }
}

TEST_F(Cache, ASeekInAnOpenFileLeavesOtherFilesTheirHoles) {
  write_file(pool / "sparse", "");
  fs::resize_file(pool / "sparse", kMiB);
  pool.remount();
  const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
  write_at(file, "cached", kMiB);
  EXPECT_EQ(::lseek(open_file(path, O_RDONLY).get(), kMiB, SEEK_HOLE), kMiB + 6);
  EXPECT_EQ(::lseek(open_file(pool / "sparse", O_RDONLY).get(), 0, SEEK_HOLE), 0);
}

TEST_F(Cache, ASeekJustAfterACloseWaitsForTheReleaseAndFindsTheHoles) {
  // A busy machine may stretch the delay beyond the daemon's patience, but not every time.
  EXPECT_TRUE(eventually([&] {
    FileDescriptor writer = open_file(path, O_RDWR | O_CREAT);
    checked(::ftruncate(writer.get(), kMiB), "ftruncate");
    // A mapping puts the release off, as a busy daemon would.
    void* const mapping = ::mmap(nullptr, kMiB, PROT_WRITE, MAP_SHARED, writer.get(), 0);
    const FileDescriptor reader = open_file(path, O_RDONLY);
    writer = {};
    std::future<off_t> hole = std::async(std::launch::async, ::lseek, reader.get(), 0, SEEK_HOLE);
    hole.wait_for(std::chrono::milliseconds(20));
    checked(::munmap(mapping, kMiB), "munmap");
    return hole.get() == 0;
  }));
}

TEST_F(Cache, TheModeThatAnAclSetHoldsRightAfterTheFileIsClosed) {
  const std::string acl = sample_acl();
  for (int round = 0; round < 500; ++round) {
    const Path program = pool / std::to_string(round);
    {
      const FileDescriptor file = open_file(program, O_WRONLY | O_CREAT, 0600);
      checked(::fsetxattr(file.get(), "system.posix_acl_access", acl.data(), acl.size(), 0), "fsetxattr");
    }
    ASSERT_EQ(errno_of(::access(program.c_str(), X_OK)), 0) << round;
  }
}

}  // namespace
}  // namespace rcfs::test
