// Faults and filesystems that only root can arrange.
#include <fcntl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <thread>

#include "rcfs/backends/directory/directory.h"
#include "rcfs/backends/io_engine.h"
#include "rcfs/backends/layout.h"
#include "rcfs/backends/transfer.h"
#include "rcfs/backends/workers.h"
#include "rcfs/tests/support/loop_disk.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tests/unit/backends/contract.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using enum std::errc;

constexpr uid_t kNobody = 65534;

class Mount {
 public:
  Mount(const fs::path& source, const char* type, unsigned long flags) {
    checked(::mount(source.c_str(), path().c_str(), type, flags, nullptr), "mount");
  }
  ~Mount() { detach(); }

  [[nodiscard]] const fs::path& path() const { return point_.path(); }
  void detach() const { ::umount2(path().c_str(), MNT_DETACH); }

 private:
  ScratchDirectory point_;
};

// ramfs refuses O_DIRECT and fallocate.
class RamfsSite final : private Mount, public DirectorySite {
 public:
  explicit RamfsSite(const char* engine) : Mount("none", "ramfs", 0), DirectorySite(path(), engine) {
    store_file(path() / "trial", "");
    EXPECT_FALSE(FileDescriptor(::open((path() / "trial").c_str(), O_RDONLY | O_DIRECT)));
  }
};

INSTANTIATE_TEST_SUITE_P(
    , BackendContract,
    ::testing::Values(SiteKind{"RamfsRing", [] { return std::make_unique<RamfsSite>("io_uring"); }},
                      SiteKind{"RamfsThreads", [] { return std::make_unique<RamfsSite>("threads"); }}),
    ::testing::PrintToStringParamName());

class RealDisk : public ::testing::TestWithParam<const char*> {
 protected:
  std::shared_ptr<Backend> connect() const { return directory_backend(disk.path(), GetParam()); }

  void reopen(Access access = Access::read_write) {
    backend.reset();
    disk.remount(access == Access::read_only ? LoopDisk::Mode::read_only : LoopDisk::Mode::read_write);
    backend = connect();
    must(finish(backend->lock(access)));
  }

  void cut_power_and_reopen() {
    disk.cut_power();
    reopen();
  }

  LoopDisk disk{64 * kMiB};
  std::shared_ptr<Backend> backend = make_member(connect());
};

INSTANTIATE_TEST_SUITE_P(, RealDisk, ::testing::Values("io_uring", "threads"),
                         [](const auto& engine) { return std::string(engine.param); });

// A cut follows each step, since a later flush would cover for one that is missing.
TEST_P(RealDisk, WhatWasAcknowledgedSurvivesAPowerCut) {
  store_file(disk.path() / "unflushed", "lost");
  cut_power_and_reopen();
  EXPECT_FALSE(fs::exists(disk.path() / "unflushed"));
  EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(0));
  for (const std::uint64_t seed : {1U, 2U}) {  // new objects, then replacements
    ASSERT_OK(put(*backend, kFragment, blocks(seed, 200)));
    cut_power_and_reopen();
    EXPECT_TRUE(must(read_all(*backend, kFragment)) == blocks(seed, 200));
    ASSERT_OK(write(*backend, kRoot, 0, blocks(seed, seed)));
    cut_power_and_reopen();
    EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(seed, seed));
  }
  std::string log;
  for (const std::size_t count : {1U, 1U, 40U, 1U}) {
    for (int i = 0; i < 2; ++i) {
      ASSERT_OK(write(*backend, kLog, log.size(), blocks(log.size(), count)));
      log += blocks(log.size(), count);
    }
    cut_power_and_reopen();
    EXPECT_TRUE(must(read_all(*backend, kLog)).starts_with(log));
  }
}

TEST_P(RealDisk, ADeadDiskGivesErrors) {
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  ASSERT_OK(put(*backend, kTable, blocks(1)));
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  ASSERT_OK(read_all(*backend, kFragment));
  disk.cut_power();
  EXPECT_TRUE(failed_with(read_all(*backend, kFragment), io_error, backend->location()));
  EXPECT_TRUE(failed_with(read_all(*backend, kTable), io_error, backend->location()));
  EXPECT_TRUE(failed_with(write(*backend, kLog, kBlockSize, blocks(2)), io_error, backend->location()));
  EXPECT_TRUE(failed_with(write(*backend, kRoot, 0, blocks(2)), io_error));
  EXPECT_TRUE(failed_with(put(*backend, kTable, blocks(2)), io_error));
  EXPECT_TRUE(failed_with(finish(backend->remove({kTable})), io_error));
}

TEST_P(RealDisk, AFrozenDiskTimesOutAndStallsNothingElse) {
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  const ScratchDirectory elsewhere;
  const auto healthy = make_member(directory_backend(elsewhere.path(), GetParam()));
  disk.freeze();
  const Buffer large = Buffer::zeroed(kMiB);
  EXPECT_TRUE(failed_with(
      backend->write(kLog, ObjectOffset(kBlockSize), parts_of(blocks(2))).wait(Deadline::clock::now() + 50ms),
      timed_out, backend->location()));
  for (std::uint64_t stripe = 0; stripe < Workers::kMostBytes / kMiB; ++stripe)
    backend->put(fragment(stripe), {large});
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(1)), resource_unavailable_try_again));
  EXPECT_OK(put(*healthy, kFragment, blocks(1)));
  EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(0));
  EXPECT_OK(finish(backend->probe()));

  // The stuck writes may yet land, so nobody else may write until they have.
  backend = connect();
  Status locked = finish(backend->lock(Access::read_write));
  EXPECT_TRUE(failed_with(locked, device_or_resource_busy));
  disk.thaw();
  for (const Deadline deadline = patient(); !locked && Deadline::clock::now() < deadline;) {
    std::this_thread::sleep_for(10ms);
    locked = finish(backend->lock(Access::read_write));
  }
  EXPECT_OK(locked);
}

// The first half of each of 8 MiB.
std::vector<ReadRange> alternate_halves() {
  std::vector<ReadRange> ranges;
  for (std::uint64_t at = 0; at < 8 * kMiB; at += kMiB)
    ranges.push_back({ObjectOffset(at), Buffer::allocate(kMiB / 2)});
  return ranges;
}

TEST_P(RealDisk, TheBlockLayerReadsOnlyWhatWasAsked) {
  ASSERT_OK(put(*backend, kFragment, blocks(1, 8 * kMiB / kBlockSize)));
  reopen();
  ASSERT_OK(read(*backend, kFragment, 8 * kMiB - kBlockSize, kBlockSize));  // reads the folders and the inode
  std::uint64_t before = disk.bytes_read();
  ASSERT_OK(finish(backend->read(kFragment, alternate_halves())));
  EXPECT_EQ(disk.bytes_read() - before, 4 * kMiB);

  const auto directory = must(Directory::open("disk", disk.path()));
  const std::shared_ptr<OpenFile> buffered = must(directory->open_file(layout::path(kFragment), O_RDONLY));
  buffered->use_page_cache();
  before = disk.bytes_read();
  run_to_end(must(choose_io_engine()), std::make_shared<Batch>(Batch::to_read(buffered, alternate_halves())));
  EXPECT_EQ(disk.bytes_read() - before, 4 * kMiB);
}

TEST_P(RealDisk, AFullDiskSaysSoKeepsNoScrapsAndRecovers) {
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  std::vector<ObjectName> stored;
  for (const std::uint64_t size : {8 * kMiB, 256 * kKiB}) {
    const Buffer contents = Buffer::zeroed(size);
    Status status;
    while ((status = finish(backend->put(fragment(stored.size()), {contents}))))
      stored.push_back(fragment(stored.size()));
    EXPECT_TRUE(failed_with(status, no_space_on_device, backend->location()));
  }
  EXPECT_EQ(tree_of(disk.path() / "data/00").size(), stored.size());
  std::uint64_t end = kBlockSize;
  Status status;
  while ((status = write(*backend, kLog, end, blocks(2)))) end += kBlockSize;
  EXPECT_TRUE(failed_with(status, no_space_on_device));
  EXPECT_EQ(must(finish(backend->probe())).available, 0);
  EXPECT_OK(write(*backend, kRoot, 0, blocks(3)));

  for (const ObjectName& name : stored) ASSERT_OK(read(*backend, name, 0, kBlockSize));
  ASSERT_OK(finish(backend->remove(stored)));
  EXPECT_GT(must(finish(backend->probe())).available, 32 * kMiB);
  EXPECT_OK(put(*backend, kFragment, blocks(4, 256)));
}

TEST_P(RealDisk, AReadOnlyFilesystemCanBeReadWithOrWithoutItsLockFile) {
  for (const bool has_lock_file : {true, false}) {
    if (!has_lock_file) {
      reopen();
      fs::remove(disk.path() / "lock");
    }
    reopen(Access::read_only);
    EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(0));
    backend = connect();
    EXPECT_TRUE(
        failed_with(finish(backend->lock(Access::read_write)), read_only_file_system, backend->location()));
  }
}

TEST_P(RealDisk, AReadOnlyBackendWritesNoSector) {
  ASSERT_OK(put(*backend, kTable, blocks(1)));
  backend.reset();
  disk.remount();
  must_run({"cat", disk.path() / "lock"});  // ext4 notes its mountpoint when a file is first opened
  must_run({"sync", "--file-system", disk.path()});
  const std::uint64_t before = disk.bytes_written();
  backend = connect();
  ASSERT_OK(finish(backend->lock(Access::read_only)));
  EXPECT_EQ(listing(*backend, ObjectKind::root), std::vector{kRoot});
  EXPECT_EQ(must(read_all(*backend, kTable)), blocks(1));
  must_run({"sync", "--file-system", disk.path()});
  EXPECT_EQ(disk.bytes_written(), before);
}

TEST(Mounts, ABindMountIsTheSamePlaceAndALazyUnmountFailsWrites) {
  const ScratchDirectory scratch;
  const Mount bound(scratch.path(), nullptr, MS_BIND);
  const auto backend = make_member(directory_backend(bound.path()));
  EXPECT_EQ(must(finish(backend->survey())).identity,
            must(finish(directory_backend(scratch.path())->survey())).identity);
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  bound.detach();
  EXPECT_TRUE(failed_with(write(*backend, kLog, kBlockSize, blocks(2)), no_such_device, "unmounted"));
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(2)), no_such_device));
  EXPECT_TRUE(failed_with(finish(backend->probe()), no_such_device));
  EXPECT_TRUE(fs::is_empty(bound.path()));
}

class AsNobody {
 public:
  AsNobody() { checked(::seteuid(kNobody), "seteuid"); }
  ~AsNobody() { RCFS_CHECK(::seteuid(0) == 0); }
};

TEST(Owners, WhatRootMakesBelongsToTheDirectorysOwner) {
  const ScratchDirectory scratch;
  checked(::chown(scratch.path().c_str(), kNobody, kNobody), "chown");
  auto backend = make_member(directory_backend(scratch.path()));
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  for (const std::string& path : tree_of(scratch.path())) {
    struct stat facts{};
    checked(::stat((scratch / path).c_str(), &facts), "stat");
    EXPECT_EQ(std::pair(facts.st_uid, facts.st_gid), std::pair(kNobody, kNobody)) << path;
  }
}

TEST(Owners, AnotherUsersMemberCanBeReadButNotWritten) {
  const ScratchDirectory scratch;
  make_member(directory_backend(scratch.path()));
  must_run({"chmod", "-R", "a+rX", scratch.path()});
  const AsNobody as_nobody;
  const auto backend = directory_backend(scratch.path());
  EXPECT_TRUE(failed_with(finish(backend->lock(Access::read_write)), permission_denied, "cannot write"));
  EXPECT_OK(finish(backend->lock(Access::read_only)));
  EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(0));
  EXPECT_TRUE(
      failed_with(finish(directory_backend(scratch / "new")->format()), permission_denied, "cannot create"));
}

}  // namespace
}  // namespace rcfs::test
