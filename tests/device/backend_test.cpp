// The contract on loop devices, and what only a block device does.
#include <fcntl.h>

#include "rcfs/backends/device/label.h"
#include "rcfs/backends/device/names.h"
#include "rcfs/tests/device/loop_device.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/unit/backends/contract.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;
using enum std::errc;

class DeviceSite final : public Site {
 public:
  explicit DeviceSite(unsigned sector_size = 512, const char* engine = "io_uring")
      : loop(64 * kMiB, sector_size), engine_(engine) {}

  std::shared_ptr<Backend> connect() override {
    ::setenv("RCFS_IO_ENGINE", engine_, 1);
    std::shared_ptr<Backend> backend = must(make_backend(name));
    latest_ = backend;
    return backend;
  }
  void take_away() override { fs::rename(name, scratch / "away"); }
  void bring_back() override { fs::rename(scratch / "away", name); }
  void wipe() override { zero_ends(name); }

  // Only the table says how long an object is, in blocks, and only its writer can change that.
  [[nodiscard]] std::uint64_t smallest_cut() const override { return kBlockSize; }
  void truncate(const ObjectName& object, std::uint64_t size) override {
    const std::shared_ptr<Backend> writer = latest_.lock();
    must(put(*writer, object, must(read(*writer, object, 0, size))));
  }

  ScratchDirectory scratch;
  DeviceFolder folder{scratch / "dev"};
  LoopDevice loop;
  fs::path name = folder.link(loop, "sda");

 private:
  const char* engine_;
  std::weak_ptr<Backend> latest_;
};

// A further loop device. Detaching one that is open takes effect when it is closed.
struct LoopOver {
  explicit LoopOver(const fs::path& backing) : path(must_run({"losetup", "--find", "--show", backing})) {
    path.pop_back();
    opened = FileDescriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    must_run({"losetup", "--detach", path});
  }

  std::string path;
  FileDescriptor opened;
};

SiteKind device_with(std::string name, unsigned sector_size, const char* engine) {
  return {std::move(name), [=] { return std::make_unique<DeviceSite>(sector_size, engine); }};
}

INSTANTIATE_TEST_SUITE_P(Device, BackendContract,
                         ::testing::Values(device_with("Sectors512Ring", 512, "io_uring"),
                                           device_with("Sectors512Threads", 512, "threads"),
                                           device_with("Sectors4096Ring", 4096, "io_uring"),
                                           device_with("Sectors4096Threads", 4096, "threads")),
                         ::testing::PrintToStringParamName());

TEST(DeviceBackend, AnAbsentDeviceNeverBecomesADirectory) {
  const DeviceSite site;
  fs::create_symlink(site.folder / "sdb", site.scratch / "link");
  for (const fs::path& path :
       {site.folder / "sdb", site.folder / "sdb/", site.folder / "disk/by-id/ata-1", site.scratch / "link"}) {
    const auto backend = must(make_backend(path));
    EXPECT_EQ(contents_of(*backend), Survey::Contents::absent);
    EXPECT_TRUE(failed_with(finish(backend->format()), no_such_device, path.native()));
    EXPECT_FALSE(fs::exists(path));
  }
}

TEST(DeviceBackend, AWriterKeepsOutMkfsAndWhoeverHasAnotherNode) {
  DeviceSite site;
  const auto writer = make_member(site.connect());
  EXPECT_NE(run_process({"mkfs.ext4", "-q", site.name}).status, 0);
  must_run({"cp", "-a", site.loop.path(), site.folder / "twin"});
  const auto other = must(make_backend(site.folder / "twin"));
  EXPECT_TRUE(failed_with(finish(other->lock(Access::read_only)), device_or_resource_busy));
  EXPECT_TRUE(failed_with(finish(other->lock(Access::read_write)), device_or_resource_busy));
  EXPECT_TRUE(failed_with(finish(other->erase()), device_or_resource_busy));
  EXPECT_EQ(must(read_all(*other, kRoot)), blocks(0));
}

TEST(DeviceBackend, EitherLabelSufficesAndOnlyAWriterMendsTheOther) {
  DeviceSite site;
  ASSERT_OK(put(*make_member(site.connect()), kFragment, blocks(1)));
  const std::string label = site.loop.read(kMiB - kBlockSize, kBlockSize);
  for (const std::uint64_t at : {kMiB - kBlockSize, site.loop.size() - kMiB + kBlockSize}) {
    site.loop.write(at, blocks(7));
    for (const Access access : {Access::read_only, Access::read_write}) {
      const auto backend = site.connect();
      ASSERT_OK(finish(backend->lock(access)));
      EXPECT_OK(finish(backend->probe()));
      EXPECT_EQ(must(read_all(*backend, kFragment)), blocks(1));
      EXPECT_TRUE(site.loop.read(at, kBlockSize) == (access == Access::read_only ? blocks(7) : label));
    }
  }
}

TEST(DeviceBackend, ALabelThatOutlivedAnothersSignatureIsNotMendedOverIt) {
  DeviceSite site;
  make_member(site.connect());
  must_run({"mkswap", site.name});
  site.loop.write(kMiB - kBlockSize, blocks(7));
  const std::uint64_t written = site.loop.bytes_written();
  EXPECT_EQ(must(finish(site.connect()->survey())).found, "an rcfs member, and also a swap signature");
  EXPECT_TRUE(failed_with(finish(site.connect()->lock(Access::read_write)), no_such_file_or_directory));
  EXPECT_EQ(site.loop.bytes_written(), written);
}

TEST(DeviceBackend, ASignatureBesideTwoSoundLabelsIsSeenToo) {
  DeviceSite site;
  make_member(site.connect());
  // As little of a RAID superblock of version 1.2 as libblkid accepts: its magic, and that it lies at
  // sector 8.
  std::string superblock("\xfc\x4e\x2b\xa9\x01", 5);
  superblock.resize(144);
  site.loop.write(kBlockSize, superblock + '\x08');
  EXPECT_EQ(must(finish(site.connect()->survey())).found,
            "an rcfs member, and also a linux_raid_member signature");
}

TEST(DeviceBackend, AMemberIsHadBackFromUnderAPartitionTable) {
  DeviceSite site;
  ASSERT_OK(put(*make_member(site.connect()), kFragment, blocks(1)));
  // All the sectors that a GPT takes, with its protective MBR.
  constexpr std::size_t kSector = 512;
  site.loop.write(0, std::string(34 * kSector, '\0'));
  site.loop.write(site.loop.size() - 33 * kSector, std::string(33 * kSector, 'x'));
  site.loop.write(446, std::string("\0\0\2\0\xee\xff\xff\xff\1\0\0\0\xff\xff\1\0", 16));
  site.loop.write(510, "\x55\xaa");
  const Survey covered = must(finish(site.connect()->survey()));
  EXPECT_EQ(covered.contents, Survey::Contents::foreign);
  EXPECT_EQ(covered.found, "an rcfs member, and also a PMBR partition table");
  must_run({"wipefs", "--all", site.name});
  const auto backend = site.connect();
  ASSERT_OK(finish(backend->lock(Access::read_write)));
  EXPECT_EQ(must(read_all(*backend, kFragment)), blocks(1));
}

TEST(DeviceBackend, ADiskWithTwoNumbersHasOneWriter) {
  DeviceSite site;
  auto writer = make_member(site.connect());
  const LoopOver twin(device::line_in("/sys/block" / site.loop.path().filename() / "loop/backing_file"));
  const auto other = must(make_backend(twin.path));
  EXPECT_TRUE(failed_with(finish(other->lock(Access::read_write)), device_or_resource_busy, "another name"));
  EXPECT_TRUE(failed_with(finish(other->erase()), device_or_resource_busy, "another name"));
  writer.reset();
  EXPECT_OK(finish(other->lock(Access::read_write)));
}

TEST(DeviceBackend, WhatBacksALoopDeviceIsNotErased) {
  DeviceSite site;
  site.loop.add_partition(1, kMiB, 32 * kMiB, site.folder / "sda1");
  for (const fs::path& backing : {site.name, site.folder / "sda1"}) {
    const LoopOver loop(backing);
    for (const fs::path& asked : {site.name, site.folder / "sda1"}) {
      const auto backend = must(make_backend(asked));
      const Survey survey = must(finish(backend->survey()));
      EXPECT_EQ(survey.contents, Survey::Contents::foreign);
      EXPECT_FALSE(survey.erasable);
      EXPECT_TRUE(survey.found.contains("in use by loop")) << survey.found;
      EXPECT_TRUE(failed_with(finish(backend->erase()), device_or_resource_busy, "in use by loop"));
    }
  }
}

TEST(DeviceBackend, FreedSpaceIsDiscardedWhenItSettlesOrCloses) {
  DeviceSite site;
  auto backend = make_member(site.connect());
  for (std::uint64_t stripe = 0; stripe < 3; ++stripe)
    ASSERT_OK(put(*backend, fragment(stripe), blocks(stripe, 1024)));
  const std::uint64_t held = site.loop.bytes_held();
  ASSERT_OK(finish(backend->remove({fragment(0)})));
  ASSERT_OK(finish(backend->settle()));
  EXPECT_LT(site.loop.bytes_held(), held - 3 * kMiB);
  ASSERT_OK(finish(backend->remove({fragment(2)})));
  backend = site.connect();
  EXPECT_LT(site.loop.bytes_held(), held - 7 * kMiB);
  EXPECT_TRUE(must(read(*backend, fragment(1), 0, 4 * kMiB)) == blocks(1, 1024));
}

TEST(DeviceBackend, AnAppendIsOneWriteAndOneFlushAndAProbeIsNothing) {
  constexpr int kSectorsWritten = 7;
  constexpr int kFlushes = 16;
  DeviceSite site;
  const auto backend = make_member(site.connect());
  ASSERT_OK(write(*backend, kLog, 0, blocks(0)));
  const std::uint64_t sectors = device_statistic(site.name, kSectorsWritten);
  const std::uint64_t flushes = device_statistic(site.name, kFlushes);
  for (std::uint64_t block = 1; block <= 10; ++block)
    ASSERT_OK(write(*backend, kLog, block * kBlockSize, blocks(block)));
  EXPECT_EQ(device_statistic(site.name, kSectorsWritten) - sectors, 10 * kBlockSize / 512);
  EXPECT_EQ(device_statistic(site.name, kFlushes) - flushes, 10U);
  const std::uint64_t bytes_read = site.loop.bytes_read();
  for (int i = 0; i < 100; ++i) ASSERT_OK(finish(backend->probe()));
  // Whoever drops the page cache meanwhile costs it one block.
  EXPECT_LT(site.loop.bytes_read() - bytes_read, 10 * kBlockSize);
}

TEST(DeviceBackend, UsesWhatTheDeviceGainsAndFailsIfItShrinks) {
  DeviceSite site;
  auto backend = make_member(site.connect());
  const Space before = must(finish(backend->probe()));
  site.loop.resize(96 * kMiB + 512);
  EXPECT_EQ(must(finish(backend->probe())).available, before.available + 32 * kMiB);
  site.loop.write(kMiB - kBlockSize, blocks(1));
  backend = site.connect();
  ASSERT_OK(finish(backend->lock(Access::read_write)));
  site.loop.resize(64 * kMiB);
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(1)), no_such_device, "shrunk"));
}

}  // namespace
}  // namespace rcfs::test
