// Which clock stamps files, and when reading does.
#include <array>

#include "rcfs/base/error.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr time_t kLongAgo = 1000;

class Times : public ::testing::Test {
 protected:
  void start(const std::string& options) {
    pool.create_small();
    pool.mount(options);
    write_file(file, "cached in the kernel");
    fs::create_directory(directory);
    fs::create_symlink("nowhere", link);
  }

  void read_all() {
    read_file(file);
    EXPECT_EQ(fs::directory_iterator(directory), fs::directory_iterator());
    EXPECT_EQ(fs::read_symlink(link), "nowhere");
  }

  void set_access_times(time_t seconds) {
    const std::array<timespec, 2> times{{{seconds, 0}, {0, UTIME_OMIT}}};
    for (const Path& path : {file, directory, link})
      checked(::utimensat(AT_FDCWD, path.c_str(), times.data(), AT_SYMLINK_NOFOLLOW), "utimensat");
  }

  // How many of the three a read stamps, though the kernel has them cached.
  int stamped_from(time_t seconds) {
    read_all();
    set_access_times(seconds);
    read_all();
    int count = 0;
    for (const Path& path : {file, directory, link}) {
      struct stat status = {};
      checked(::lstat(path.c_str(), &status), "lstat");
      count += status.st_atime != seconds ? 1 : 0;
    }
    return count;
  }

  TestPool pool;
  const Path file = pool / "file";
  const Path directory = pool / "directory";
  const Path link = pool / "link";
  const time_t soon = std::time(nullptr) + 3600;
};

TEST_F(Times, ByDefaultReadingStampsNothing) {
  start("defaults");
  EXPECT_EQ(stamped_from(kLongAgo), 0);
  EXPECT_TRUE(holds(must_run({"findmnt", "-no", "OPTIONS", pool.mountpoint()}), "noatime"));
}

TEST_F(Times, RelatimeStampsWhatHasChangedSinceItWasRead) {
  start("relatime");
  EXPECT_EQ(stamped_from(kLongAgo), 3);
  EXPECT_EQ(stamped_from(soon), 0);
}

TEST_F(Times, StrictatimeStampsEveryOpeningButNotWritesOrThoseThatAskItNotTo) {
  start("strictatime");
  EXPECT_EQ(stamped_from(soon), 3);
  set_access_times(kLongAgo);
  pool.remount("strictatime");
  char byte = 0;
  ASSERT_EQ(::read(open_file(file, O_RDONLY | O_NOATIME).get(), &byte, 1), 1);
  pool.remount("strictatime");
  write_at(open_file(file, O_WRONLY), "part of a page", 1);
  pool.remount();
  EXPECT_EQ(stat_of(file).st_atime, kLongAgo);
}

// The kernel stamps writes, and the daemon what is made. make compares the two.
TEST_F(Times, NeverRunBackwardsBetweenWritingAndMaking) {
  start("defaults");
  const FileDescriptor written = open_file(file, O_WRONLY);
  const FileDescriptor elsewhere = open_file(pool.scratch() / "elsewhere", O_WRONLY | O_CREAT);
  for (int round = 0; round < 50; ++round) {
    // A change after a stat moves the kernel's clock on between its ticks.
    for (int twice = 0; twice < 2; ++twice) {
      stat_of(pool.scratch() / "elsewhere");
      write_at(elsewhere, "x");
    }
    const Path made = pool / std::to_string(round);
    write_at(written, "x");
    fs::create_directory(made);
    ASSERT_LE(fs::last_write_time(file), fs::last_write_time(made));
    write_at(written, "x");
    ASSERT_GE(fs::last_write_time(file), fs::last_write_time(made));
  }
}

TEST_F(Times, AChangeThatTheKernelDoesNotStampIsNotStampedOnDisk) {
  start("defaults");
  const struct stat before = stat_of(file);
  // Until the clock has moved on.
  ASSERT_TRUE(eventually([&] {
    checked(::utimensat(AT_FDCWD, directory.c_str(), nullptr, 0), "utimensat");
    return fs::last_write_time(directory) > fs::last_write_time(file);
  }));
  fs::resize_file(file, static_cast<std::uintmax_t>(before.st_size));
  const timespec shown = stat_of(file).st_ctim;
  pool.remount();
  const timespec stored = stat_of(file).st_ctim;
  EXPECT_EQ(std::pair(stored.tv_sec, stored.tv_nsec), std::pair(shown.tv_sec, shown.tv_nsec));
}

}  // namespace
}  // namespace rcfs::test
