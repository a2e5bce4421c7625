// Devices that hold something, with and without --force.
#include <sys/mount.h>

#include "rcfs/tests/device/bare_pool.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

class Refusals : public ::testing::Test, protected BarePool {
 protected:
  Refusals() : BarePool(3) {}

  ::testing::AssertionResult refused(const Words& command, const Words& texts, int status = 1) {
    const auto written = [&] {
      std::vector<std::uint64_t> counts;
      counts.reserve(loops.size());
      for (const LoopDevice& loop : loops) counts.push_back(loop.bytes_written());
      return counts;
    };
    const std::vector<std::uint64_t> before = written();
    const ProcessResult result = pool.run(command);
    if (written() != before) return ::testing::AssertionFailure() << "a device changed:\n" << result.err;
    return exited(result, status, texts);
  }

  // An open pool writes to its members, whatever becomes of the request.
  ::testing::AssertionResult spared(const Path& device, const Words& command, const Words& texts,
                                    int status = 1) {
    const auto before = fingerprint({device});
    const ProcessResult result = pool.run(command);
    if (fingerprint({device}) != before)
      return ::testing::AssertionFailure() << "it changed:\n" << result.err;
    return exited(result, status, texts);
  }

  static Path with_ext4(const Path& device) {
    must_run({"mkfs.ext4", "-q", "-L", "photos", "-E", "lazy_journal_init=1", device});
    return device;
  }

  const Paths& disks = pool.backends;
};

TEST_F(Refusals, CreateSaysWhatItFoundAndForceErasesIt) {
  with_ext4(disks[1]);
  EXPECT_TRUE(refused({kRcfs, "create", disks}, {disks[1], "an ext4 filesystem named 'photos'", "--force"}));
  // One partition of type 0x83, from sector 2048.
  loops[0].write(446, std::string("\0\0\0\0\x83\0\0\0\0\x08\0\0\0\x08\0\0", 16));
  loops[0].write(510, "\x55\xaa");
  loops[0].add_partition(1, kMiB, kMiB, folder / "sda1");
  EXPECT_TRUE(refused({kRcfs, "create", disks}, {disks[0], "a dos partition table"}));
  ASSERT_TRUE(exited(pool.rcfs({"create", disks[2], attach()}), 0));
  EXPECT_TRUE(refused({kRcfs, "create", disks[2], attach()}, {disks[2], "an rcfs pool", "--force"}));

  ASSERT_TRUE(exited(pool.rcfs({"create", "--force", disks}), 0, {"ext4", "erased"}));
  for (const Path& disk : disks) EXPECT_EQ(must_run({"wipefs", "--no-act", disk}), "");
  const FileSet files = FileSet().add("file", kMiB);
  pool.fill(files);
  EXPECT_TRUE(pool.serves(files, {0}));
  EXPECT_EQ(pool.status().text("backends/2/path"), disks[2]);
}

TEST_F(Refusals, ForceErasesNothingUntilAllElseIsChecked) {
  with_ext4(disks[0]);
  const auto create = [&](const Words& more) { return Words{kRcfs, "create", "--force", disks, more}; };
  EXPECT_TRUE(refused(create({"-k", "3"}), "k must be less than n", 2));
  EXPECT_TRUE(refused(create(loops[1].path()), "twice"));
  EXPECT_TRUE(refused(create(folder / "sdz"), {folder / "sdz", "no such device"}));
  EXPECT_TRUE(refused(create(attach(12 * kMiB)), "too small"));
  EXPECT_TRUE(refused(create(pool.scratch() / "absent/disk"), "directory above"));
  EXPECT_TRUE(refused(create(pool.scratch()), "other files"));
  loops[2].add_partition(1, kMiB, 200 * kMiB, folder / "sdc1");
  EXPECT_TRUE(refused(create(folder / "sdc1"), {folder / "sdc1", "inside"}));
}

TEST_F(Refusals, ForceNeverErasesADeviceInUse) {
  with_ext4(disks[0]);
  const Path mounted = with_ext4(attach());
  checked(::mount(mounted.c_str(), pool.mountpoint().c_str(), "ext4", MS_RDONLY, nullptr), "mount");
  EXPECT_TRUE(refused({kRcfs, "create", "--force", disks, mounted}, {mounted, "ext4", "is in use"}));
  checked(::umount(pool.mountpoint().c_str()), "umount");
  {
    const FileDescriptor held = open_file(disks[2], O_RDONLY | O_EXCL);
    EXPECT_TRUE(refused({kRcfs, "create", "--force", disks}, {disks[2], "is in use"}));
  }
  ASSERT_TRUE(exited(pool.rcfs({"create", disks[1], disks[2]}), 0));
  ASSERT_TRUE(exited(pool.rcfs({"mount", "-o", "ro", disks[1], pool.mountpoint()}), 0));
  EXPECT_TRUE(refused({kRcfs, "create", "--force", disks[0], disks[2]}, {disks[2], "is in use"}));
}

TEST_F(Refusals, OntoAndAddTakeForceButNotOnADryRun) {
  pool.create();
  const FileSet files = FileSet().add("file", 3 * kMiB);
  pool.fill(files);
  const Path used = with_ext4(attach());
  pool.unplug(2);
  EXPECT_TRUE(spared(used, {kRcfsRepair, disks[0], "--onto", used}, {used, "ext4", "--force"}));
  EXPECT_TRUE(spared(used, {kRcfsRepair, "--force", "--dry-run", disks[0], "--onto", used}, {}, 3));
  EXPECT_TRUE(spared(used, {kRcfsRepair, "--force", disks[0], "--onto", used, "--onto", attach()}, "only 1"));
  const std::string rehearsed = pool.repair({"--force", "--dry-run", disks[0], "--onto", used}).out;
  EXPECT_TRUE(
      rehearsed.contains(used.string() + " holds an ext4 filesystem named 'photos', and would be erased"))
      << rehearsed;
  EXPECT_FALSE(rehearsed.contains("--onto " + disks[2].string())) << rehearsed;
  const ProcessResult repaired = pool.repair({"--json", "--force", disks[0], "--onto", used});
  ASSERT_TRUE(exited(repaired, 0));
  EXPECT_TRUE(repaired.out.contains(R"("held": "an ext4 filesystem named 'photos'")")) << repaired.out;

  // The member that was replaced is no longer one, and neither is another pool's.
  pool.plug(2);
  const Path former = std::exchange(pool.backends[2], used);
  const Path stranger = attach();
  ASSERT_TRUE(exited(pool.rcfs({"create", stranger, attach()}), 0));
  pool.mount();
  for (const Path& device : {former, stranger}) {
    EXPECT_TRUE(
        spared(device, {kRcfs, "add", pool.mountpoint(), "--backend", device}, {device, "an rcfs pool"}));
    ASSERT_TRUE(exited(pool.rcfs({"add", "--force", pool.mountpoint(), "--backend", device}), 0));
    pool.backends.push_back(device);
  }
  pool.unmount();
  EXPECT_TRUE(pool.serves(files, {0}));
}

TEST_F(Refusals, ForceNeverErasesAMemberThatWasCopiedToAUsedDisk) {
  pool.create();
  const FileSet files = FileSet().add("file", kMiB);
  pool.fill(files);
  const Path larger = attach(300 * kMiB);
  // What libblkid needs of a RAID superblock of version 1.0: its magic, and that it lies 8 KiB from the end.
  std::string superblock("\xfc\x4e\x2b\xa9\x01", 5);
  superblock.resize(144);
  loops.back().write(300 * kMiB - 8 * kKiB, superblock + "\xf0\x5f\x09");
  must_run({"dd", "if=" + disks[2].string(), "of=" + larger.string(), "bs=4M", "conv=sparse,fsync"});
  pool.unplug(2);
  const Words advice{"an rcfs member, and also a linux_raid_member", "wipefs"};
  EXPECT_TRUE(spared(larger, {kRcfs, "status", larger}, advice));
  EXPECT_TRUE(spared(larger, {kRcfs, "create", larger, attach()}, advice));
  EXPECT_TRUE(spared(larger, {kRcfsRepair, "--force", disks[0], "--onto", larger}, {advice, "of this pool"}));
  must_run({"wipefs", "--all", larger});
  pool.backends[2] = larger;
  EXPECT_TRUE(pool.serves(files, {0}));
}

TEST_F(Refusals, ForceNeverErasesAMemberOfThisPool) {
  const Path whole = attach(300 * kMiB);
  loops.back().add_partition(1, 44 * kMiB, 256 * kMiB, folder / "sdd1");
  pool.backends = {disks[0], folder / "sdd1"};
  pool.create({"--code", "mirror"});
  EXPECT_TRUE(spared(disks[1], {kRcfsRepair, "--force", disks[0], folder / "sdz", "--onto", whole},
                     "rcfs member on"));

  // Each half takes writes that the other lacks.
  for (const Path& half : disks) {
    ASSERT_TRUE(exited(pool.rcfs({"mount", "-o", "degraded", half, folder / "sdz", pool.mountpoint()}), 0));
    write_file(pool / half.filename(), "only here");
    pool.unmount();
  }
  EXPECT_TRUE(spared(disks[1], {kRcfsRepair, "--force", disks[0], folder / "sdz", "--onto", disks[1]},
                     {disks[1], "backend of this pool"}));
  zero_ends(disks[1]);
  EXPECT_TRUE(exited(pool.repair({disks[0], "--onto", disks[1]}), 0));
}

}  // namespace
}  // namespace rcfs::test
