// The ordinary operations on files, as the kernel passes them on, and what is left of them after a remount.
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include <array>
#include <future>
#include <set>

#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class Files : public ::testing::Test {
 protected:
  Files() {
    pool.create_small();
    pool.mount();
  }

  TestPool pool;
  const Path a = pool / "a";
  const Path b = pool / "b";
};

auto time_of(const timespec& time) { return std::pair(time.tv_sec, time.tv_nsec); }

std::string attribute(const Path& path, const char* name) {
  std::string value(static_cast<std::size_t>(checked(::getxattr(path.c_str(), name, nullptr, 0), name)),
                    '\0');
  checked(::getxattr(path.c_str(), name, value.data(), value.size()), name);
  return value;
}

TEST_F(Files, WritesAppendsAndTruncation) {
  std::string expected = random_bytes(1, 3 * kMiB);
  write_file(a, expected);
  pool.remount();
  // A partial page makes the kernel read through a handle that is open for writing only.
  write_at(open_file(a, O_WRONLY), "middle", 1'000'001);
  expected.replace(1'000'001, 6, "middle");
  fs::resize_file(a, 2'000'000);
  fs::resize_file(a, 2'100'000);
  expected.resize(2'000'000);
  expected.resize(2'100'000);
  write_at(open_file(a, O_WRONLY | O_APPEND), "end");
  write_file(b, "long contents");
  write_file(b, "short");
  pool.remount();
  EXPECT_TRUE(read_file(a) == expected + "end");
  EXPECT_EQ(read_file(b), "short");
}

TEST_F(Files, NamesAndLinks) {
  const Path odd = pool / (std::string(254, 'n') + "\xff");
  fs::create_directories(pool / "x/y");
  write_file(a, "first");
  write_file(b, "second");
  fs::create_hard_link(a, odd);
  fs::create_symlink("../a", pool / "x/link");
  checked(::mkfifo((pool / "fifo").c_str(), 0600), "mkfifo");
  fs::rename(pool / "x/y", pool / "z");
  EXPECT_EQ(errno_of(::renameat2(AT_FDCWD, a.c_str(), AT_FDCWD, b.c_str(), RENAME_NOREPLACE)), EEXIST);
  checked(::renameat2(AT_FDCWD, a.c_str(), AT_FDCWD, b.c_str(), RENAME_EXCHANGE), "renameat2");
  EXPECT_EQ(errno_of(::rmdir((pool / "x").c_str())), ENOTEMPTY);
  EXPECT_EQ(errno_of(::mkdir((odd.string() + "n").c_str(), 0755)), ENAMETOOLONG);
  const ino_t inode = stat_of(b).st_ino;
  pool.remount();
  EXPECT_EQ(read_file(pool / "x/link"), "second");
  EXPECT_EQ(read_file(odd), "first");
  EXPECT_EQ(stat_of(odd).st_ino, inode);
  EXPECT_EQ(fs::hard_link_count(b), 2U);
  EXPECT_TRUE(fs::is_fifo(pool / "fifo"));
  EXPECT_TRUE(fs::remove(pool / "z"));
  EXPECT_FALSE(fs::exists(pool / "x/y"));
}

TEST_F(Files, ModesAndTimes) {
  // A time set while writes are still cached must outlast them.
  const std::array<timespec, 2> times{{{-86'400, 1}, {5'000'000'000, 999'999'999}}};
  {
    const FileDescriptor file = open_file(a, O_WRONLY | O_CREAT);
    write_at(file, "cached");
    checked(::futimens(file.get(), times.data()), "futimens");
    checked(::fchmod(file.get(), 04751), "fchmod");
  }
  write_file(b, "later");
  const struct stat written = stat_of(b);
  pool.remount();
  EXPECT_EQ(read_file(a), "cached");
  pool.remount();
  EXPECT_EQ(stat_of(a).st_mode, S_IFREG | 04751U);
  EXPECT_EQ(time_of(stat_of(a).st_atim), time_of(times[0]));
  EXPECT_EQ(time_of(stat_of(a).st_mtim), time_of(times[1]));
  EXPECT_EQ(time_of(stat_of(b).st_mtim), time_of(written.st_mtim));
  EXPECT_EQ(time_of(stat_of(b).st_ctim), time_of(written.st_ctim));
  EXPECT_GE(time_of(written.st_mtim), time_of(written.st_atim));

  pool.remount("relatime");
  read_file(a);
  pool.remount();
  EXPECT_GE(time_of(stat_of(a).st_atim), time_of(written.st_atim));
}

TEST_F(Files, AnUnlinkedFileLivesUntilItIsClosed) {
  const std::string contents = random_bytes(2, 4 * kMiB);
  FileDescriptor file = open_file(a, O_RDWR | O_CREAT | O_SYNC);
  fs::remove(a);
  write_at(file, contents);
  EXPECT_TRUE(fs::is_empty(pool.mountpoint()));
  ASSERT_EQ(::posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED), 0);
  EXPECT_TRUE(read_file(fmt::format("/proc/self/fd/{}", file.get())) == contents);
  EXPECT_GE(pool.status().number("used_bytes"), 4 * kMiB);
  file = {};
  EXPECT_TRUE(eventually([&] { return pool.status().number("used_bytes") < 2 * kMiB; }));
}

TEST_F(Files, ALargeDirectoryListsEachEntryOnceWhileItIsEmptied) {
  std::set<std::string> names;
  for (int index = 0; index < 1500; ++index)
    open_file(pool / *names.insert(fmt::format("entry {}", index)).first, O_CREAT);
  pool.remount();
  for (const fs::directory_entry& entry : fs::directory_iterator(pool.mountpoint())) {
    ASSERT_EQ(names.erase(entry.path().filename()), 1U);
    ASSERT_TRUE(fs::remove(entry));
  }
  EXPECT_TRUE(names.empty());
  EXPECT_TRUE(fs::is_empty(pool.mountpoint()));
}

TEST_F(Files, ExtendedAttributesAndInheritedAcls) {
  fs::create_directory(a);
  const std::string acl = sample_acl();
  checked(::setxattr(a.c_str(), "user.note", "a\0b", 3, XATTR_CREATE), "setxattr");
  checked(::setxattr(a.c_str(), "user.gone", "", 0, 0), "setxattr");
  checked(::removexattr(a.c_str(), "user.gone"), "removexattr");
  EXPECT_EQ(errno_of(::setxattr(a.c_str(), "user.note", "x", 1, XATTR_CREATE)), EEXIST);
  EXPECT_EQ(errno_of(::setxattr(a.c_str(), "user.gone", "x", 1, XATTR_REPLACE)), ENODATA);
  std::array<char, 64> list{};
  EXPECT_EQ(::listxattr(a.c_str(), list.data(), list.size()), 10);
  EXPECT_STREQ(list.data(), "user.note");
  EXPECT_EQ(errno_of(::getxattr(a.c_str(), "user.note", list.data(), 2)), ERANGE);

  checked(::setxattr(a.c_str(), "system.posix_acl_default", acl.data(), acl.size(), 0), "setxattr");
  const mode_t umask = ::umask(077);
  open_file(a / "inherits", O_CREAT, 0777);
  open_file(b, O_CREAT, 0777);
  ::umask(umask);
  pool.remount();
  EXPECT_EQ(attribute(a, "user.note"), std::string("a\0b", 3));
  EXPECT_EQ(attribute(a / "inherits", "system.posix_acl_access"), acl);
  EXPECT_EQ(stat_of(a / "inherits").st_mode & 0777U, 0770U);
  EXPECT_EQ(stat_of(b).st_mode & 0777U, 0700U);
}

TEST_F(Files, HolesStayHoles) {
  const off_t mebibyte = kMiB;
  const off_t pebibyte = mebibyte << 30U;
  {
    const FileDescriptor file = open_file(a, O_WRONLY | O_CREAT);
    write_at(file, random_bytes(3, 3 * kMiB));
    checked(::fallocate(file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, mebibyte, mebibyte), "punch");
    checked(::fallocate(file.get(), 0, 0, 4 * mebibyte), "fallocate");
    EXPECT_EQ(stat_of(a).st_size, 4 * mebibyte);
    checked(::ftruncate(file.get(), pebibyte), "ftruncate");
  }
  pool.remount();
  const FileDescriptor file = open_file(a, O_RDONLY);
  EXPECT_EQ(stat_of(a).st_size, pebibyte);
  EXPECT_EQ(stat_of(a).st_blocks * 512, 2 * mebibyte);
  EXPECT_EQ(::lseek(file.get(), 0, SEEK_HOLE), mebibyte);
  EXPECT_EQ(::lseek(file.get(), mebibyte, SEEK_DATA), 2 * mebibyte);
  EXPECT_EQ(errno_of(::lseek(file.get(), 3 * mebibyte, SEEK_DATA)), ENXIO);
}

TEST_F(Files, SeekingNeverSkipsCachedWrites) {
  const FileDescriptor file = open_file(a, O_RDWR | O_CREAT);
  const std::string block(3 * kBlockSize, 'x');
  const auto size = static_cast<off_t>(block.size());
  write_at(file, block);
  EXPECT_EQ(::lseek(file.get(), 0, SEEK_DATA), 0);
  write_at(file, block, size);
  EXPECT_EQ(::lseek(file.get(), 0, SEEK_HOLE), 2 * size);
  write_at(file, block, 10 * size);
  const off_t next = ::lseek(file.get(), 2 * size, SEEK_DATA);
  EXPECT_TRUE(next >= 2 * size && next <= 10 * size) << next;
  write_at(file, block, 11 * size);
  EXPECT_EQ(::lseek(file.get(), 11 * size, SEEK_HOLE), 12 * size);
  EXPECT_EQ(errno_of(::lseek(file.get(), 12 * size, SEEK_DATA)), ENXIO);
}

TEST_F(Files, ACopyInsideThePoolTakesNoSpace) {
  const std::string contents = random_bytes(4, 8 * kMiB);
  write_file(a, contents);
  const std::uint64_t used = pool.status().number("used_bytes");
  EXPECT_EQ(::copy_file_range(open_file(a, O_RDONLY).get(), nullptr, open_file(b, O_WRONLY | O_CREAT).get(),
                              nullptr, kGiB, 0),
            8 * kMiB);
  EXPECT_LT(pool.status().number("used_bytes"), used + kMiB);
  fs::remove(a);
  pool.remount();
  EXPECT_TRUE(read_file(b) == contents);
}

TEST_F(Files, AFileOfThousandsOfTinyPiecesIsRead) {
  std::string expected;
  {
    // Direct writes reach the daemon one by one.
    const FileDescriptor file = open_file(a, O_WRONLY | O_CREAT | O_DIRECT);
    for (off_t at = 0; at < 3000; at += 2) {
      write_at(file, "x", at + 1);
      expected.append("\0x", 2);
    }
  }
  pool.remount();
  EXPECT_EQ(read_file(a), expected);
}

TEST_F(Files, SharedMappings) {
  write_file(a, std::string(kMiB, '.'));
  void* const mapping =
      ::mmap(nullptr, kMiB, PROT_READ | PROT_WRITE, MAP_SHARED, open_file(a, O_RDWR).get(), 0);
  ASSERT_NE(mapping, MAP_FAILED);
  for (std::size_t at = 5; at < kMiB; at += 70'001) static_cast<char*>(mapping)[at] = '#';
  const std::string expected(static_cast<char*>(mapping), kMiB);
  checked(::munmap(mapping, kMiB), "munmap");
  pool.remount();
  EXPECT_TRUE(read_file(a) == expected);
}

TEST_F(Files, StatfsAgreesWithStatus) {
  write_file(a, random_bytes(5, 8 * kMiB));
  struct statvfs figures = {};
  checked(::statvfs(a.c_str(), &figures), "statvfs");
  EXPECT_EQ(figures.f_namemax, 255U);
  EXPECT_NEAR(static_cast<double>((figures.f_blocks - figures.f_bfree) * figures.f_frsize), 8.0 * kMiB, kMiB);
  // Other programs share the disk.
  EXPECT_NEAR(static_cast<double>(figures.f_bavail * figures.f_frsize) / pool.status().real("free_bytes"), 1,
              0.2);
}

TEST_F(Files, ManyProgramsAtOnce) {
  const FileSet files = FileSet().add_small(60).add("large", 2 * kMiB);
  const auto on_each_folder = [&](const auto& work) {
    std::vector<std::future<void>> jobs(8);
    for (std::size_t index = 0; index < jobs.size(); ++index) {
      jobs[index] = std::async(std::launch::async, work, pool / std::to_string(index));
    }
    for (std::future<void>& job : jobs) job.get();
  };
  on_each_folder([&](const Path& folder) {
    files.write_to(folder);
    sync_file(folder);
  });
  pool.remount();
  on_each_folder([&](const Path& folder) { EXPECT_TRUE(files.found_in(folder)); });
}

TEST_F(Files, ATemporaryFileGetsANameOrLeavesNothing) {
  const std::string contents = random_bytes(6, 4 * kMiB);
  for (const int flag : {0, O_EXCL}) {
    const FileDescriptor file = open_file(pool.mountpoint(), O_TMPFILE | O_WRONLY | flag);
    write_at(file, contents);
    const std::string self = fmt::format("/proc/self/fd/{}", file.get());
    const Path& name = flag == 0 ? a : b;
    EXPECT_EQ(errno_of(::linkat(AT_FDCWD, self.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW)),
              flag == 0 ? 0 : ENOENT);
  }
  EXPECT_TRUE(eventually([&] { return pool.status().number("used_bytes") < 6 * kMiB; }));
  pool.remount();
  EXPECT_TRUE(read_file(a) == contents);
}

}  // namespace
}  // namespace rcfs::test
