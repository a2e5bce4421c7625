// Each mistake gets a message with the path and the cause, the right exit status, and changes nothing.
#include <csignal>

#include "rcfs/base/hash.h"
#include "rcfs/base/wire.h"
#include "rcfs/tests/mount/objects.h"
#include "rcfs/tests/mount/test_pool.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class BadInput : public ::testing::Test {
 protected:
  ::testing::AssertionResult refused(const Words& command, int status, const Words& texts) {
    const auto before = fingerprint(watched());
    const ProcessResult result = pool.run(command);
    if (fingerprint(watched()) != before)
      return ::testing::AssertionFailure() << "a backend changed:\n" << result.err;
    if (!result.out.empty()) return ::testing::AssertionFailure() << "it printed a result:\n" << result.out;
    return exited(result, status, texts);
  }

  [[nodiscard]] Paths watched() const {
    Paths paths = pool.backends;
    paths.push_back(other);
    return paths;
  }

  TestPool pool;
  const Paths& disks = pool.backends;
  const Path other = pool.scratch() / "other";
};

TEST_F(BadInput, ImpossibleCodes) {
  const auto create = [&](const Words& options) { return Words{kRcfs, "create", options, disks}; };
  EXPECT_TRUE(refused(create({"-n", "7"}), 2, {"n = 7", "number of backends"}));
  EXPECT_TRUE(refused(create({"-k", "6"}), 2, "k must be less than n"));
  EXPECT_TRUE(refused(create({"-k", "0"}), 2, "k must be at least 1"));
  EXPECT_TRUE(refused(create({"-k", "4", "-d", "3"}), 2, "d must be at least k"));
  EXPECT_TRUE(refused(create({"-d", "6"}), 2, "d must be at most n-1"));
  EXPECT_TRUE(refused(create({"-k", "four"}), 2, {"-k", "'four'"}));
  EXPECT_TRUE(refused(create({"--code", "raid5"}), 2, {"raid5", "msr"}));
  EXPECT_TRUE(refused({kRcfs, "create", disks[0]}, 2, "backends"));
}

TEST_F(BadInput, CreateOnOtherFiles) {
  pool.use_directories();
  fs::create_directory(disks[3]);
  write_file(disks[3] / "thesis.tex", "years of work");
  EXPECT_TRUE(refused({kRcfs, "create", disks}, 1, {disks[3], "other files"}));
}

TEST_F(BadInput, CreateOnAnotherPool) {
  ASSERT_TRUE(exited(pool.rcfs({"create", disks[4], other}), 0));
  EXPECT_TRUE(refused({kRcfs, "create", disks}, 1, {disks[4], "pool"}));
}

TEST_F(BadInput, CreateOnAFileOrBelowNothing) {
  write_file(other, "a file");
  EXPECT_TRUE(refused({kRcfs, "create", disks, other}, 1, {other, "directory"}));
  const Path deep = pool.scratch() / "absent/pool";
  EXPECT_TRUE(refused({kRcfs, "create", disks, deep}, 1, {deep, "directory above"}));
}

TEST_F(BadInput, BackendGivenTwice) {
  EXPECT_TRUE(refused({kRcfs, "create", disks, disks[1] / ""}, 1, {disks[1], "twice"}));
  if (!fs::exists(disks[1])) fs::create_directory(disks[1]);
  fs::create_directory_symlink(disks[1], other);
  EXPECT_TRUE(refused({kRcfs, "create", disks, other}, 1, {disks[1], other, "twice"}));
  pool.create();
  EXPECT_TRUE(refused({kRcfs, "mount", disks, other, pool.mountpoint()}, 1, {disks[1], other, "twice"}));
}

TEST_F(BadInput, BackendInsideAnother) {
  pool.use_directories();
  fs::create_directory(disks[0]);
  EXPECT_TRUE(refused({kRcfs, "create", disks, disks[0] / "inner"}, 1, {disks[0] / "inner", "inside"}));
}

TEST_F(BadInput, BackendInsideTheMountpoint) {
  pool.backends[2] = pool / "disk";
  pool.create();
  EXPECT_TRUE(refused({kRcfs, "mount", disks, pool.mountpoint()}, 1, {disks[2], "inside"}));
  EXPECT_TRUE(refused({kRcfs, "mount", disks[0], pool.mountpoint()}, 1, {disks[2], "inside"}));
}

TEST_F(BadInput, TheLastBackendTakenForTheMountpoint) {
  pool.create();
  EXPECT_TRUE(refused({kRcfs, "mount", disks}, 1, {disks.back(), "cannot be the mountpoint"}));
}

TEST_F(BadInput, StatusOfAMountpointWithNothingOnIt) {
  EXPECT_TRUE(refused({kRcfs, "status", pool.mountpoint()}, 1, "nothing is mounted there"));
}

TEST_F(BadInput, MountWithAStranger) {
  pool.create();
  ASSERT_TRUE(exited(pool.rcfs({"create", other, pool.scratch() / "its twin"}), 0));
  EXPECT_TRUE(refused({kRcfs, "mount", disks, other, pool.mountpoint()}, 1, {other, "pool"}));
}

TEST_F(BadInput, OneBackendOfAMountedPoolDoesNotDrawTheJobToIt) {
  pool.create();
  TestPool mounted;
  mounted.create();
  mounted.mount();
  const Words mixed{disks, mounted.backends[2]};
  const Words why{disks[0], "another pool", mounted.mountpoint()};
  EXPECT_TRUE(refused({kRcfs, "recode", mixed, "-k", "3"}, 1, why));
  EXPECT_TRUE(refused({kRcfs, "status", mixed}, 1, why));
  EXPECT_TRUE(refused({kRcfs, "cancel", mixed}, 1, why));
  EXPECT_TRUE(exited(pool.repair({mounted.mountpoint(), disks[0]}), 1, why));
  EXPECT_TRUE(refused({kRcfs, "mount", mixed, pool.mountpoint()}, 1, {mounted.backends[2], "in use"}));
  EXPECT_TRUE(holds(pool.rcfs({"status", mounted.mountpoint()}).out, {"msr (6,4,5)"}));

  pool.mount();
  EXPECT_TRUE(exited(pool.rcfs({"scrub", mixed}), 1, {mounted.backends[2], "another pool"}));
  EXPECT_TRUE(exited(pool.rcfs({"scrub", mounted.mountpoint(), disks}), 1, "two pools"));
  EXPECT_TRUE(exited(pool.rcfs({"status", disks, pool.mountpoint()}), 0));
}

TEST_F(BadInput, NoWordIsPassedOverInSilence) {
  pool.create();
  EXPECT_TRUE(exited(pool.rcfs({"recode", disks, other}), 0, {other, "is not used"}));
  pool.mount();
  EXPECT_TRUE(
      exited(pool.rcfs({"recode", pool.mountpoint(), "functional"}), 2, "'functional' is one word too many"));
  EXPECT_TRUE(exited(pool.rcfs({"scrub", disks, other}), 0, {other, "is not used"}));
  EXPECT_TRUE(exited(pool.repair({pool.mountpoint(), other}), 0, {other, "is not used"}));
  EXPECT_EQ(pool.rcfs({"status", disks[4], disks[1] / ""}).err, "");
}

TEST_F(BadInput, OneBackendRemovedTwice) {
  ASSERT_TRUE(exited(pool.rcfs({"create", "-n", "4", disks}), 0));
  EXPECT_TRUE(
      refused({kRcfs, "remove", disks, "--backend", disks[1], disks[1] / ""}, 1, {disks[1], "twice"}));
}

TEST_F(BadInput, MountWithACopyOfAMember) {
  pool.use_directories();
  pool.create();
  fs::copy(disks[2], other, fs::copy_options::recursive);
  EXPECT_TRUE(refused({kRcfs, "mount", disks, other, pool.mountpoint()}, 1, {other, disks[2], "copies"}));
}

TEST_F(BadInput, NoPoolThere) {
  fs::create_directory(other);
  EXPECT_TRUE(refused({kRcfs, "mount", other, pool.mountpoint()}, 1, {other, "pool"}));
  EXPECT_TRUE(refused({kRcfs, "status", other}, 1, {other, "pool"}));
  EXPECT_TRUE(refused({kRcfsRepair, other}, 1, {other, "pool"}));
  EXPECT_TRUE(refused({kRcfs, "unmount", other}, 1, {other, "no pool is mounted"}));
}

TEST_F(BadInput, TooManyMissing) {
  pool.create();
  for (const std::size_t index : {0U, 2U, 5U}) pool.destroy(index);
  const Words lost{disks[0], disks[2], disks[5], "missing"};
  EXPECT_TRUE(refused({kRcfs, "mount", disks, pool.mountpoint()}, 1, lost));
  EXPECT_TRUE(refused({kRcfs, "mount", "-o", "degraded", disks[1], pool.mountpoint()}, 1, lost));
  EXPECT_TRUE(refused({kRcfsRepair, disks, "--onto", other}, 1, lost));
  EXPECT_FALSE(pool.mounted());
}

TEST_F(BadInput, PoolInUse) {
  pool.create();
  pool.mount();
  const Path second = pool.scratch() / "second";
  fs::create_directory(second);
  // Stopped, the daemon changes nothing itself, and the refusal cannot depend on its answering.
  ::kill(pool.daemon(), SIGSTOP);
  const Words in_use{"in use", pool.mountpoint(), "rcfs unmount"};
  EXPECT_TRUE(refused({kRcfs, "mount", disks, second}, 1, {disks[0], in_use}));
  EXPECT_TRUE(refused({kRcfs, "mount", "-o", "ro", disks[3], second}, 1, {disks[3], in_use}));
  ::kill(pool.daemon(), SIGCONT);
  EXPECT_TRUE(exited(pool.rcfs({"mount", disks, pool.mountpoint()}), 1, {pool.mountpoint(), "in use"}));
  write_file(pool / "still", "serving");
  pool.unmount();
}

// The envelope of a root is the same in every version: magic, version, body length, body, hash.
void set_format_version(std::string& bytes, std::uint64_t version) {
  WireReader old(bytes);
  WireWriter envelope;
  envelope.raw(old.raw(8)).word(version);
  old.word();
  const std::string_view body = old.raw(old.word());
  const std::string hashed = envelope.word(body.size()).raw(body).take();
  bytes.replace(0, hashed.size() + 8, hashed + WireWriter().word(hash_bytes(as_bytes(hashed))).take());
}

TEST_F(BadInput, UnknownFormatVersion) {
  pool.create();
  for (const Path& disk : disks) {
    for (auto& [slot, bytes] : objects_at(disk, ObjectKind::root)) {
      set_format_version(bytes, 99);
      store_object(disk, slot, bytes);
    }
  }
  const Words reason{disks[0], "format version 99"};
  EXPECT_TRUE(refused({kRcfs, "mount", disks, pool.mountpoint()}, 1, reason));
  EXPECT_TRUE(refused({kRcfs, "status", disks}, 1, reason));
  EXPECT_TRUE(refused({kRcfsRepair, disks}, 1, reason));
}

TEST_F(BadInput, MountpointsAndOptions) {
  pool.create();
  EXPECT_TRUE(refused({kRcfs, "mount", disks, other}, 1, {other, "No such file"}));
  write_file(other, "a file");
  EXPECT_TRUE(refused({kRcfs, "mount", disks, other}, 1, {other, "Not a directory"}));
  EXPECT_TRUE(refused({kRcfs, "mount", "-o", "ro,turbo", disks, pool.mountpoint()}, 2, "turbo"));
  EXPECT_TRUE(refused({kRcfs, "mount", "-o", "cache=lots", disks, pool.mountpoint()}, 2, "cache=lots"));
  EXPECT_TRUE(refused({kRcfs, "mount", disks[0]}, 2, "mountpoint"));
  pool.options.environment = {"RCFS_IO_ENGINE=steam"};
  EXPECT_TRUE(refused({kRcfs, "mount", disks, pool.mountpoint()}, 2, "RCFS_IO_ENGINE"));
}

TEST_F(BadInput, OntoWhatCannotTakeIt) {
  pool.create();
  EXPECT_TRUE(refused({kRcfsRepair, disks, "--onto", other}, 1, "missing"));
  pool.destroy(1);
  EXPECT_TRUE(refused({kRcfsRepair, disks, "--onto", disks[0]}, 1, {disks[0], "working backend"}));
  fs::create_directory(other);
  write_file(other / "thesis.tex", "years of work");
  EXPECT_TRUE(refused({kRcfsRepair, disks, "--onto", other}, 1, {other, "other files"}));
}

}  // namespace
}  // namespace rcfs::test
