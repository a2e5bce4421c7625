// Files at the limits, and the errno past each.
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include <climits>

#include "rcfs/base/error.h"
#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr off_t kPebibyte = off_t{1} << 50U;

class Limits : public ::testing::Test {
 protected:
  Limits() {
    pool.create_small();
    pool.mount();
  }

  [[nodiscard]] struct statvfs figures() const {
    struct statvfs found = {};
    checked(::statvfs(pool.mountpoint().c_str(), &found), "statvfs");
    return found;
  }
  [[nodiscard]] fsfilcnt_t inodes_used() const {
    const struct statvfs found = figures();
    return found.f_files - found.f_ffree;
  }

  TestPool pool;
  const Path path = pool / "file";
  const Path copy = pool / "copy";
};

std::string read_at(const Path& path, off_t offset, std::size_t size) {
  std::string bytes(size, '?');
  const ssize_t count =
      checked(::pread(open_file(path, O_RDONLY).get(), bytes.data(), size, offset), "pread");
  return bytes.substr(0, static_cast<std::size_t>(count));
}

TEST_F(Limits, APebibyteOfHolesIsCopiedByCpAndTakesNoSpace) {
  const std::string bytes = random_bytes(1, 4 * kMiB);
  for (const off_t offset : {off_t{0}, kPebibyte / 2, kPebibyte})
    write_at(open_file(path, O_WRONLY | O_CREAT), bytes, offset);
  pool.remount();
  const std::uint64_t used = pool.status().number("used_bytes");
  must_run({"cp", path, copy});
  fs::remove(path);
  pool.remount();
  EXPECT_LT(pool.status().number("used_bytes"), used + kMiB);
  EXPECT_EQ(fs::file_size(copy), kPebibyte + bytes.size());
  EXPECT_EQ(stat_of(copy).st_blocks * 512, 3 * bytes.size());
  EXPECT_EQ(::lseek(open_file(copy, O_RDONLY).get(), 4 * kMiB, SEEK_DATA), kPebibyte / 2);
  EXPECT_TRUE(read_at(copy, kPebibyte - 1, 5 * kMiB) == '\0' + bytes);
}

TEST_F(Limits, CpSharesAFileThatIsStillBeingWritten) {
  const std::string bytes = random_bytes(2, 8 * kMiB + 1);
  const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
  write_at(file, bytes);
  must_run({"cp", path, copy});
  write_at(file, "only in the source");
  checked(::fsync(file.get()), "fsync");
  EXPECT_LT(pool.status().number("used_bytes"), 10 * kMiB);
  EXPECT_TRUE(read_file(copy) == bytes);
}

TEST_F(Limits, TheLastByteOfTheLargestFile) {
  {
    const FileDescriptor file = open_file(path, O_WRONLY | O_CREAT);
    write_at(file, "end", INT64_MAX - 3);
    EXPECT_EQ(errno_of(::write(open_file(path, O_WRONLY | O_APPEND).get(), "x", 1)), EFBIG);
    EXPECT_EQ(errno_of(::fallocate(file.get(), 0, INT64_MAX, 1)), EFBIG);
    EXPECT_EQ(errno_of(::fallocate(file.get(), 0, 0, kPebibyte)), ENOSPC);
    EXPECT_EQ(errno_of(::fsync(file.get())), 0);
  }
  pool.remount();
  EXPECT_EQ(stat_of(path).st_size, INT64_MAX);
  EXPECT_EQ(read_at(path, INT64_MAX - 3, 3), "end");
}

TEST_F(Limits, ExtendedAttributes) {
  const FileDescriptor file = open_file(path, O_CREAT);
  const auto set = [&](int index, const std::string& value) {
    return errno_of(
        ::fsetxattr(file.get(), fmt::format("user.{}", index).c_str(), value.data(), value.size(), 0));
  };
  const std::string largest = random_bytes(3, XATTR_SIZE_MAX);
  EXPECT_EQ(set(0, largest + "x"), E2BIG);
  for (int index = 0; index < 16; ++index) ASSERT_EQ(set(index, largest), 0);
  EXPECT_EQ(set(16, "x"), ENOSPC);
  std::string value(largest.size(), '\0');
  checked(::fgetxattr(file.get(), "user.15", value.data(), value.size()), "fgetxattr");
  EXPECT_TRUE(value == largest);
}

TEST_F(Limits, DirectoriesNestBeyondAnyPath) {
  constexpr int kDepth = PATH_MAX / 2 + 100;
  const auto descend = [&](bool making) {
    FileDescriptor at = open_file(pool.mountpoint(), O_PATH);
    for (int depth = 0; depth < kDepth; ++depth) {
      if (making) checked(::mkdirat(at.get(), "d", 0755), "mkdirat");
      at = FileDescriptor(checked(::openat(at.get(), "d", O_PATH), "openat"));
    }
    return at;
  };
  write_file(path, "");
  checked(::renameat(AT_FDCWD, path.c_str(), descend(true).get(), "deepest"), "renameat");
  pool.remount();
  EXPECT_EQ(errno_of(::faccessat(descend(false).get(), "deepest", F_OK, 0)), 0);
  must_run({"rm", "-r", pool / "d"});
  EXPECT_TRUE(fs::is_empty(pool.mountpoint()));
}

TEST_F(Limits, StatfsCountsInodesAndAlwaysHasRoomForMore) {
  EXPECT_EQ(inodes_used(), 1U);
  write_file(path, "");
  fs::create_hard_link(path, copy);
  fs::create_directory(pool / "directory");
  EXPECT_EQ(inodes_used(), 3U);
  fs::remove(pool / "directory");
  pool.remount("ro");
  EXPECT_EQ(inodes_used(), 2U);
  EXPECT_GT(figures().f_favail, 10'000U);
  EXPECT_LE(figures().f_files, UINT32_MAX);
}

TEST_F(Limits, FilesHaveNoneOfChattrsFlags) {
  for (const Path& each : {path, pool.mountpoint()}) {
    const FileDescriptor file = open_file(each, each == path ? O_CREAT : O_RDONLY);
    int flags = -1;
    EXPECT_EQ(errno_of(::ioctl(file.get(), FS_IOC_GETFLAGS, &flags)), 0);
    EXPECT_EQ(flags, 0);
    EXPECT_EQ(errno_of(::ioctl(file.get(), FS_IOC_SETFLAGS, &flags)), 0);
    flags = FS_NODUMP_FL;
    EXPECT_EQ(errno_of(::ioctl(file.get(), FS_IOC_SETFLAGS, &flags)), EOPNOTSUPP);
    EXPECT_EQ(::isatty(file.get()), 0);
    EXPECT_EQ(errno, ENOTTY);
  }
}

}  // namespace
}  // namespace rcfs::test
