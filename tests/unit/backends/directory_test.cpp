#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <csignal>

#include "rcfs/backends/layout.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/scratch_directory.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;
using Contents = Survey::Contents;
using Paths = std::vector<std::string>;
using enum std::errc;

class ScopedLimit {
 public:
  ScopedLimit(int resource, rlim_t value) : resource_(resource) {
    checked(::getrlimit(resource, &old_), "getrlimit");
    const rlimit lowered{value, old_.rlim_max};
    checked(::setrlimit(resource, &lowered), "setrlimit");
  }
  ~ScopedLimit() { ::setrlimit(resource_, &old_); }

 private:
  int resource_;
  rlimit old_{};
};

std::ptrdiff_t entries_in(const fs::path& path) { return std::distance(fs::directory_iterator(path), {}); }

class DirectoryBackend : public ::testing::Test {
 protected:
  std::shared_ptr<Backend> connect() const { return directory_backend(disk); }

  ScratchDirectory scratch;
  fs::path disk = scratch / "disk";
};

TEST_F(DirectoryBackend, RefusesWhatIsNoDirectory) {
  for (const char* url : {"ftp://host/path", "file:///tmp"}) {
    EXPECT_TRUE(failed_with(make_backend(url), not_supported, url));
  }
  EXPECT_TRUE(failed_with(make_backend(""), invalid_argument));
  EXPECT_TRUE(failed_with(make_backend(std::string("a\0b", 3)), invalid_argument));
  for (const char* typo : {"nas:disk", "me@nas:/srv", "s3:/b/p", "s3//b", "s3:b?endpoint=http://e"})
    EXPECT_TRUE(failed_with(make_backend(typo), invalid_argument, "start with ./")) << typo;
  EXPECT_OK(make_backend("./nas:disk"));
  EXPECT_OK(make_backend("./odd://name"));
  store_file(disk, "text");
  for (const fs::path& path : {disk, disk / "below", fs::path("/dev/null")}) {
    const std::string message = path.string() + ": not a directory";
    EXPECT_TRUE(failed_with(finish(directory_backend(path)->survey()), not_a_directory, message));
    EXPECT_TRUE(failed_with(finish(directory_backend(path)->format()), not_a_directory, message));
  }
}

TEST_F(DirectoryBackend, StartsNoThreadBeforeItsFirstUse) {
  const auto before = entries_in("/proc/self/task");
  const auto backend = connect();
  EXPECT_LE(entries_in("/proc/self/task"), before);
}

TEST_F(DirectoryBackend, KeepsItsLayoutPrivate) {
  const auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  ASSERT_OK(put(*backend, kTable, blocks(1)));
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  EXPECT_EQ(tree_of(disk), (Paths{"catalog", "catalog/0000000000000007-0000000000000001.2", "data", "data/03",
                                  "data/03/0000000000000c05-000000000000000b.13", "journal",
                                  "journal/000000000000002a", "lock", "root.0"}));
  for (const std::string& path : tree_of(scratch.path())) {
    const fs::file_status status = fs::status(scratch / path);
    EXPECT_EQ(static_cast<int>(status.permissions()), fs::is_directory(status) ? 0700 : 0600) << path;
  }
  ASSERT_OK(finish(backend->unformat()));
  EXPECT_EQ(tree_of(scratch.path()), Paths{});
  EXPECT_EQ(contents_of(*backend), Contents::absent);
}

TEST_F(DirectoryBackend, OnlyFormatTouchesAnAbsentOrEmptyDirectory) {
  for (const Paths& expected : {Paths{}, Paths{"disk", "disk/lost+found"}}) {
    if (!expected.empty()) fs::create_directories(disk / "lost+found");
    const auto backend = connect();
    EXPECT_EQ(contents_of(*backend), expected.empty() ? Contents::absent : Contents::empty);
    EXPECT_GT(must(finish(backend->probe())).total, 0);
    EXPECT_FALSE(finish(backend->lock(Access::read_write)));
    EXPECT_FALSE(put(*backend, kFragment, blocks(1)));
    EXPECT_FALSE(write(*backend, kRoot, 0, blocks(1)));
    EXPECT_EQ(tree_of(scratch.path()), expected);
  }
}

TEST_F(DirectoryBackend, FormatMakesNoMissingParent) {
  const auto backend = directory_backend(disk / "pool");
  EXPECT_EQ(contents_of(*backend), Contents::absent);
  EXPECT_TRUE(failed_with(finish(backend->format()), no_such_file_or_directory, "mount the disk"));
  EXPECT_TRUE(failed_with(finish(backend->probe()), no_such_file_or_directory, "mount the disk"));
  EXPECT_EQ(tree_of(scratch.path()), Paths{});
}

TEST_F(DirectoryBackend, OtherPeoplesFilesAreLeftAlone) {
  fs::create_directory(disk);
  for (const char* name : {".hidden", "lock"}) {
    store_file(disk / name, "mine");
    EXPECT_EQ(contents_of(*connect()), Contents::foreign);
    EXPECT_TRUE(failed_with(finish(connect()->format()), directory_not_empty, "holds other files"));
    EXPECT_EQ(tree_of(disk), Paths{name});
    fs::remove(disk / name);
  }
  const auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kTable, blocks(1)));
  const Paths strangers{"catalog/7-1.2", layout::path(kTable) + ".put-mine", layout::path(kTable) + "~",
                        "root.2"};
  for (const std::string& path : strangers) store_file(disk / path, "mine");
  EXPECT_EQ(listing(*backend, ObjectKind::catalog), std::vector{kTable});
  EXPECT_EQ(listing(*backend, ObjectKind::root), std::vector{kRoot});
  ASSERT_OK(finish(backend->unformat()));
  for (const std::string& path : strangers) EXPECT_TRUE(fs::exists(disk / path)) << path;
}

TEST_F(DirectoryBackend, AWriterClearsWhatAnInterruptedPutLeft) {
  ASSERT_OK(put(*make_member(connect()), kTable, blocks(1)));
  const fs::path leftover = disk / layout::temporary_path(kTable, 99);
  store_file(leftover, "torn");
  for (const Access access : {Access::read_only, Access::read_write}) {
    const auto backend = connect();
    ASSERT_OK(finish(backend->lock(access)));
    EXPECT_EQ(listing(*backend, ObjectKind::catalog), std::vector{kTable});
    EXPECT_EQ(fs::exists(leftover), access == Access::read_only);
  }
}

TEST_F(DirectoryBackend, EverySpellingIsOnePlaceWhateverTheCurrentDirectory) {
  const fs::path start = fs::current_path();
  fs::create_directory_symlink("disk", scratch / "link");
  fs::current_path(scratch.path());
  const auto relative = directory_backend("disk//");
  const std::vector others{directory_backend("./disk/."), directory_backend("link/"),
                           directory_backend("link/../disk")};
  fs::current_path(start);
  EXPECT_EQ(must(finish(relative->survey())).canonical_location, disk);
  make_member(relative);
  EXPECT_EQ(relative->location(), "disk//");
  for (const auto& other : others) {
    const Survey survey = must(finish(other->survey()));
    EXPECT_EQ(survey.canonical_location, disk);
    EXPECT_EQ(survey.identity, must(finish(relative->survey())).identity);
  }
  const Survey neighbour = must(finish(directory_backend(scratch.path())->survey()));
  EXPECT_NE(neighbour.identity, must(finish(relative->survey())).identity);
  EXPECT_EQ(neighbour.device, must(finish(relative->survey())).device);
  EXPECT_NE(neighbour.device, must(finish(directory_backend("/proc")->survey())).device);
}

TEST_F(DirectoryBackend, TheLockFileExcludesOtherPrograms) {
  const std::vector<std::string> try_lock{"flock", "--nonblock", "--shared", disk / "lock", "true"};
  auto backend = make_member(connect());
  EXPECT_EQ(run_process(try_lock).status, 1);
  backend.reset();
  EXPECT_EQ(run_process(try_lock).status, 0);
}

TEST_F(DirectoryBackend, CopesWithALostLockFile) {
  auto writer = make_member(connect());
  fs::remove(disk / "lock");
  EXPECT_TRUE(failed_with(put(*writer, kFragment, blocks(1)), no_such_device, "lock"));
  EXPECT_TRUE(failed_with(finish(connect()->lock(Access::read_write)), device_or_resource_busy));
  writer = connect();
  {
    const auto reader = connect();
    ASSERT_OK(finish(reader->lock(Access::read_only)));
    EXPECT_TRUE(failed_with(finish(writer->lock(Access::read_write)), device_or_resource_busy));
    EXPECT_EQ(tree_of(disk), Paths{"root.0"});
  }
  ASSERT_OK(finish(writer->lock(Access::read_write)));
  EXPECT_OK(put(*writer, kFragment, blocks(1)));
}

TEST_F(DirectoryBackend, ACommitFailsOnceItsLogOrTheRootsAreDeleted) {
  const auto backend = make_member(connect());
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  fs::remove(disk / layout::path(kLog));
  EXPECT_TRUE(failed_with(write(*backend, kLog, kBlockSize, blocks(2)), no_such_device, "journal"));
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  fs::remove(disk / "root.0");
  EXPECT_TRUE(failed_with(write(*backend, kLog, kBlockSize, blocks(2)), no_such_device, "deleted"));
}

TEST_F(DirectoryBackend, AnEmptyDirectoryInItsPlaceStaysEmpty) {
  const auto backend = make_member(connect());
  fs::remove_all(disk);
  fs::create_directory(disk);
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(1)), no_such_device, disk.string()));
  EXPECT_TRUE(failed_with(write(*backend, kLog, 0, blocks(1)), no_such_device));
  EXPECT_TRUE(failed_with(finish(backend->survey()), no_such_device));
  EXPECT_TRUE(failed_with(finish(backend->format()), no_such_device));
  EXPECT_EQ(tree_of(disk), Paths{});
}

TEST_F(DirectoryBackend, FollowsNoLinkAndOpensNoPipe) {
  const auto backend = make_member(connect());
  fs::create_directory(scratch / "elsewhere");
  fs::create_directory_symlink(scratch / "elsewhere", disk / "data");
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(1)), not_a_directory, "data"));
  EXPECT_EQ(tree_of(scratch / "elsewhere"), Paths{});
  checked(::mkfifo((disk / "root.1").c_str(), 0600), "mkfifo");
  EXPECT_TRUE(
      failed_with(read_all(*backend, {.kind = ObjectKind::root, .index = 1}), io_error, "not a regular"));
}

TEST_F(DirectoryBackend, AFailedPutLeavesTheOldObjectAndNothingElse) {
  const auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kTable, blocks(1)));
  const Paths before = tree_of(disk);
  std::signal(SIGXFSZ, SIG_IGN);
  const ScopedLimit limit(RLIMIT_FSIZE, kMiB);
  EXPECT_TRUE(failed_with(put(*backend, kTable, blocks(2, 300)), file_too_large, disk.string()));
  EXPECT_TRUE(failed_with(put(*backend, {.kind = ObjectKind::catalog}, blocks(2, 300)), file_too_large));
  EXPECT_TRUE(failed_with(write(*backend, kLog, 0, blocks(2, 300)), file_too_large));
  EXPECT_EQ(tree_of(disk), before);
  EXPECT_EQ(must(read_all(*backend, kTable)), blocks(1));
}

TEST_F(DirectoryBackend, ReadingChangesNoAccessTime) {
  ASSERT_OK(put(*make_member(connect()), kTable, blocks(1)));
  const Paths paths = tree_of(disk);
  const std::array<timespec, 2> long_ago{{{1000, 0}, {0, UTIME_OMIT}}};
  for (const std::string& path : paths)
    checked(::utimensat(AT_FDCWD, (disk / path).c_str(), long_ago.data(), 0), "utimensat");
  const auto backend = connect();
  ASSERT_OK(finish(backend->lock(Access::read_only)));
  EXPECT_EQ(listing(*backend, ObjectKind::catalog), std::vector{kTable});
  EXPECT_EQ(must(read_all(*backend, kTable)), blocks(1));
  for (const std::string& path : paths) {
    struct stat facts{};
    checked(::stat((disk / path).c_str(), &facts), "stat");
    EXPECT_EQ(facts.st_atime, 1000) << path;
  }
}

TEST_F(DirectoryBackend, TheMostBackendsFitInTheUsualDescriptorLimit) {
  const ScratchDirectory quick("/dev/shm");
  const ScopedLimit limit(RLIMIT_NOFILE, 1024);
  const auto before = entries_in("/proc/self/fd");
  std::vector<std::shared_ptr<Backend>> backends(256);
  for (std::size_t i = 0; i < backends.size(); ++i) {
    backends[i] = make_member(directory_backend(quick / std::to_string(i)));
    for (std::uint64_t stripe = 0; stripe < 4; ++stripe) {
      ASSERT_OK(put(*backends[i], fragment(stripe), blocks(i + stripe)));
      const ReadRange range{ObjectOffset(0), Buffer::allocate(kBlockSize)};
      const ReadRange beyond{ObjectOffset(kBlockSize), Buffer::allocate(kBlockSize)};
      ASSERT_OK(finish(backends[i]->read(fragment(stripe), {range, beyond})));
      ASSERT_EQ(as_text(range.into.bytes()), blocks(i + stripe));
    }
  }
  EXPECT_EQ(must(read_all(*backends[0], fragment(1))), blocks(1));
  backends.clear();
  EXPECT_EQ(entries_in("/proc/self/fd"), before);
}

}  // namespace
}  // namespace rcfs::test
