// Surroundings that a test can only arrange in a mount namespace of its own.
#include <mntent.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "rcfs/base/types.h"
#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/system_call.h"
#include "rcfs/tools/daemon/channel.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr uid_t kNobody = 65534;

Words as_user(uid_t user) {
  return {"setpriv", fmt::format("--reuid={}", user), fmt::format("--regid={}", user), "--clear-groups"};
}

// For its lifetime, what this thread and its children mount is theirs alone.
class PrivateMounts {
 public:
  PrivateMounts() : outer_(open_file("/proc/thread-self/ns/mnt", O_RDONLY)) {
    checked(::unshare(CLONE_NEWNS), "unshare");
    checked(::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr), "mount");
  }
  ~PrivateMounts() { EXPECT_EQ(::setns(outer_.get(), CLONE_NEWNS), 0); }
  PrivateMounts(const PrivateMounts&) = delete;
  PrivateMounts& operator=(const PrivateMounts&) = delete;

 private:
  FileDescriptor outer_;
};

// Runs `work` in this process, as that user.
template <typename Work>
auto as_nobody(const Work& work) {
  checked(::seteuid(kNobody), "seteuid");
  auto result = work();
  checked(::seteuid(0), "seteuid");
  return result;
}

class Surroundings : public ::testing::Test {
 protected:
  // Our copies of the mounts of tests that run beside this one would keep those alive.
  Surroundings() {
    Paths copies;
    FILE* const table = ::setmntent("/proc/thread-self/mounts", "re");
    while (const mntent* entry = ::getmntent(table)) {
      if (std::string_view(entry->mnt_dir).contains("/rcfs-test-")) copies.emplace_back(entry->mnt_dir);
    }
    ::endmntent(table);
    for (const Path& copy : copies) ::umount2(copy.c_str(), MNT_DETACH);
  }

  void TearDown() override {
    for (const Path& path : mounts_) ::umount2(path.c_str(), MNT_DETACH);
  }

  void mount_tmpfs(const Path& path, const char* options, unsigned long flags = 0) {
    mount_new("tmpfs", path, options, flags);
  }

  void mount_new(const char* type, const Path& path, const char* options, unsigned long flags = 0) {
    fs::create_directories(path);
    checked(::mount(type, path.c_str(), type, flags, options), path.c_str());
    mounts_.push_back(path);
  }

  // Covers /dev/fuse with a node of our own.
  void set_fuse_device_mode(fs::perms mode) {
    const Path node = pool.scratch() / "devices/fuse";
    mount_tmpfs(node.parent_path(), "size=1m");
    checked(::mknod(node.c_str(), S_IFCHR, stat_of("/dev/fuse").st_rdev), "mknod");
    fs::permissions(node, mode);
    checked(::mount(node.c_str(), "/dev/fuse", nullptr, MS_BIND, nullptr), "mount");
  }

  // The build may lie where that user cannot reach.
  void act_as_nobody() {
    pool.use_directories();  // only root may use the loop devices
    pool.programs = pool.scratch();
    for (const Path& program : {kRcfs, kRcfsRepair}) fs::copy(program, pool.programs);
    fs::permissions(pool.scratch(), fs::perms(0755));
    for (const Path& path : {pool.scratch(), pool.mountpoint()})
      checked(::chown(path.c_str(), kNobody, kNobody), "chown");
    pool.launcher = as_user(kNobody);
  }

  PrivateMounts private_mounts;
  TestPool pool;

 private:
  Paths mounts_;
};

TEST_F(Surroundings, AnOrdinaryUserDoesEverything) {
  set_fuse_device_mode(fs::perms(0666));
  act_as_nobody();
  pool.create();
  pool.mount();
  const Path note = pool / "note";
  ASSERT_TRUE(exited(pool.run({"sh", "-c", "echo mine >\"$0\"", note}), 0));
  EXPECT_EQ(pool.run({"stat", "-c", "%u", pool.mountpoint(), note}).out, "65534\n65534\n");
  EXPECT_EQ(pool.status().text("mountpoint"), pool.mountpoint());
  EXPECT_TRUE(
      exited(pool.run({"env", "-C", pool.mountpoint(), pool.programs / "rcfs", "unmount", "."}), 1, "busy"));
  pool.unmount();

  pool.destroy(0);
  ASSERT_TRUE(exited(pool.repair({pool.backends, "--onto", pool.backends[0]}), 0));
  pool.mount();
  EXPECT_EQ(pool.signal_daemon(SIGTERM), 0);
  EXPECT_FALSE(pool.mounted());
  pool.mount();
  pool.signal_daemon(SIGKILL);
  pool.mount();
  EXPECT_EQ(pool.run({"cat", note}).out, "mine\n");

  pool.launcher = as_user(kNobody - 1);
  EXPECT_TRUE(exited(pool.rcfs({"status", pool.mountpoint()}), 1, "only root and the user who mounted it"));
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, "only root and the user who mounted it"));
  pool.launcher = {};
  EXPECT_EQ(pool.status().text("mountpoint"), pool.mountpoint());
  pool.unmount();
}

TEST_F(Surroundings, WhatAUserMayNotDoChangesNothing) {
  act_as_nobody();
  fs::create_directory(pool.backends[2]);
  auto before = fingerprint(pool.backends);
  EXPECT_TRUE(exited(pool.rcfs({"create", pool.backends}), 1, {pool.backends[2], "Permission denied"}));
  EXPECT_EQ(fingerprint(pool.backends), before);

  pool.destroy(2);
  pool.create();
  before = fingerprint(pool.backends);
  set_fuse_device_mode(fs::perms(0600));
  EXPECT_TRUE(
      exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 1, {"/dev/fuse", "Permission denied"}));
  fs::permissions(pool.scratch() / "devices/fuse", fs::perms(0666));
  const Path roots = pool.scratch() / "root's";
  fs::create_directory(roots);
  EXPECT_TRUE(exited(pool.rcfs({"mount", pool.backends, roots}), 1, {roots, "Permission denied"}));
  checked(::mount("/dev/null", "/etc/fuse.conf", nullptr, MS_BIND, nullptr), "mount");
  EXPECT_TRUE(exited(pool.rcfs({"mount", "-o", "allow_other", pool.backends, pool.mountpoint()}), 1,
                     "user_allow_other"));
  EXPECT_EQ(fingerprint(pool.backends), before);
}

TEST_F(Surroundings, WithAllowOtherTheKernelChecksPermissions) {
  pool.create();
  pool.mount("allow_other,suid");
  fs::permissions(pool.scratch(), fs::perms(0755));
  write_file(pool / "secret", "root's");
  fs::permissions(pool / "secret", fs::perms(0600));
  write_file(pool / "setuid", "a program");
  fs::permissions(pool / "setuid", fs::perms(04777));
  write_file(pool / "given", "nobody's");
  checked(::chown((pool / "given").c_str(), kNobody, 7), "chown");
  fs::permissions(pool / "given", fs::perms(0600));
  pool.remount("allow_other,suid");

  pool.launcher = as_user(kNobody);
  EXPECT_TRUE(exited(pool.run({"cat", pool / "secret"}), 1, "Permission denied"));
  EXPECT_EQ(pool.run({"cat", pool / "given"}).out, "nobody's");
  EXPECT_TRUE(exited(pool.run({"sh", "-c", ": >\"$0\"", pool / "setuid"}), 0));
  EXPECT_EQ(stat_of(pool / "setuid").st_mode & 07777U, 0777U);
  EXPECT_EQ(stat_of(pool / "given").st_gid, 7U);
}

TEST_F(Surroundings, AnOutsiderSeesNoTrustedNamesAndLosesSetgidWithAnAcl) {
  pool.create();
  pool.mount("allow_other");
  const FileDescriptor file = open_file(pool / "program", O_CREAT);
  checked(::fchown(file.get(), kNobody, 54321), "fchown");
  checked(::fchmod(file.get(), 02750), "fchmod");
  checked(::fsetxattr(file.get(), "trusted.note", "", 0, 0), "fsetxattr");
  const auto list = [&] { return ::flistxattr(file.get(), nullptr, 0); };
  EXPECT_GT(list(), 0);
  EXPECT_EQ(as_nobody(list), 0);

  const std::string acl = sample_acl();
  const auto set_acl = [&] {
    return ::fsetxattr(file.get(), "system.posix_acl_access", acl.data(), acl.size(), 0);
  };
  ASSERT_EQ(set_acl(), 0);
  EXPECT_EQ(stat_of(pool / "program").st_mode & 07777U, 02770U);
  ASSERT_EQ(as_nobody(set_acl), 0);
  EXPECT_EQ(stat_of(pool / "program").st_mode & 07777U, 0770U);
}

TEST_F(Surroundings, AnotherUserCannotAnswerForADaemonThatDied) {
  pool.create();
  pool.mount();
  const std::string name = must(fuse::mount_at(pool.mountpoint()))->source;
  pool.signal_daemon(SIGKILL);
  const FileDescriptor socket = must(tools::claim_name(name));
  ASSERT_EQ(as_nobody([&] { return ::listen(socket.get(), 8); }), 0);
  EXPECT_TRUE(exited(pool.rcfs({"status", pool.mountpoint()}), 1, "its daemon has ended"));
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, "cleared"));
}

TEST_F(Surroundings, RootInAnotherNetworkNamespaceLeavesAUsersMountAlone) {
  set_fuse_device_mode(fs::perms(0666));
  act_as_nobody();
  pool.create();
  pool.mount();
  pool.launcher = {"unshare", "--net"};
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, "network namespace"));
  EXPECT_TRUE(pool.mounted());
}

TEST_F(Surroundings, ADaemonKilledWhileItHasPagesToFetchStillEnds) {
  const Path connections = pool.scratch() / "connections";
  mount_new("fusectl", connections, "");
  pool.create_small();
  for (const bool stopping : {false, true, false, true}) {
    pool.mount();
    const Path abort = connections / std::to_string(minor(stat_of(pool.mountpoint()).st_dev)) / "abort";
    const FileDescriptor file = open_file(pool / "dirty", O_RDWR | O_CREAT | O_TRUNC);
    const std::string block(kBlockSize, 'x');
    for (off_t at = 0; at < off_t{16 * kMiB}; at += 2 * kBlockSize) write_at(file, block, at);
    if (stopping) checked(::kill(pool.daemon(), SIGTERM), "kill");
    const std::jthread seeker([&] {
      if (!stopping) ::lseek(file.get(), 16 * kMiB - kBlockSize * 64, SEEK_DATA);
    });
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    EXPECT_NO_THROW(pool.signal_daemon(SIGKILL));
    // Only this would end a daemon that waits for itself.
    checked(::write(open_file(abort, O_WRONLY).get(), "1", 1), "abort");
    if (HasFailure()) return;
  }
}

TEST_F(Surroundings, TheDemoAcceptsAnotherOwnersSetuidFile) {
  set_fuse_device_mode(fs::perms(0666));
  act_as_nobody();
  const Path tree = pool.scratch() / "tree";
  fs::create_directory(tree);
  write_file(tree / "program", "root's");
  fs::permissions(tree / "program", fs::perms(06755));
  fs::copy(RCFS_DEMO, pool.scratch());
  pool.options = {{"RCFS_BIN=" + pool.programs.string(), "TMPDIR=" + pool.scratch().string()},
                  pool.scratch()};
  EXPECT_TRUE(exited(pool.run({pool.scratch() / "demo", tree}), 0));
}

TEST_F(Surroundings, NoFuseDevice) {
  pool.use_directories();
  pool.create();
  const auto before = fingerprint(pool.backends);
  const dev_t null = stat_of("/dev/null").st_rdev;
  mount_tmpfs("/dev", "size=1m");
  checked(::mknod("/dev/null", S_IFCHR | 0666, null), "mknod");
  EXPECT_TRUE(exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 1, {"/dev/fuse", "modprobe"}));
  EXPECT_EQ(fingerprint(pool.backends), before);
}

TEST_F(Surroundings, ABackendThatCannotBeWritten) {
  pool.use_directories();
  mount_tmpfs(pool.backends[5], "size=256m", MS_RDONLY);
  const auto before = fingerprint(pool.backends);
  EXPECT_TRUE(exited(pool.rcfs({"create", pool.backends}), 1, {pool.backends[5], "Read-only"}));
  EXPECT_EQ(fingerprint(pool.backends), before);
}

TEST_F(Surroundings, AChangeOfNamesThatOnlyFailedToSyncIsSeenAndLosesNoLaterWrite) {
  pool.use_directories();
  for (const Path& backend : pool.backends) mount_tmpfs(backend, "size=256m");
  const auto resize_backends = [&](const auto& size_of) {
    for (const Path& backend : pool.backends) {
      const std::string size = fmt::format("size={}", size_of(fs::space(backend)));
      checked(::mount(nullptr, backend.c_str(), nullptr, MS_REMOUNT, size.c_str()), "mount");
    }
  };
  pool.create_small();
  for (const char* option : {"dirsync", "sync"}) {
    SCOPED_TRACE(option);
    pool.mount(option);
    const Path top = pool / option;
    fs::create_directory(top);
    for (const char* name : {"moved", "replaced", "removed"}) write_file(top / name, "old");
    FileDescriptor directory = open_file(top, O_RDONLY);
    ASSERT_EQ(std::distance(fs::directory_iterator(top), {}), 3);
    ASSERT_FALSE(fs::exists(top / "made"));

    resize_backends([](const fs::space_info& space) { return space.capacity - space.free; });
    // Until what the backends had allocated is used up.
    ASSERT_TRUE(eventually([&] {
      const std::string filler(3000, 'f');
      return ::setxattr(pool.mountpoint().c_str(), "user.filler", filler.data(), filler.size(), 0) != 0 ||
             ::fsync(directory.get()) != 0;
    }));
    EXPECT_EQ(errno_of(::rename((top / "moved").c_str(), (top / "replaced").c_str())), ENOSPC);
    EXPECT_EQ(errno_of(::unlink((top / "removed").c_str())), ENOSPC);
    EXPECT_EQ(errno_of(::mkdir((top / "made").c_str(), 0755)), ENOSPC);
    resize_backends([](const fs::space_info&) { return 256 * kMiB; });
    ASSERT_TRUE(eventually([&] { return ::fsync(directory.get()) == 0; }));

    const auto view = [&] {
      std::string text = fmt::format("{} links:", fs::hard_link_count(top));
      for (const fs::directory_entry& entry : fs::directory_iterator(top))
        text += " " + entry.path().filename().string();
      for (const char* name : {"moved", "made"}) text += fs::exists(top / name) ? " present" : " absent";
      return text;
    };
    for (const char* name : {"replaced", "removed"}) write_file(top / name, "new");
    const std::string shown = view();
    EXPECT_FALSE(fs::exists(top / "moved"));
    directory = {};
    pool.remount();
    EXPECT_EQ(view(), shown);
    for (const char* name : {"replaced", "removed"}) EXPECT_EQ(read_file(top / name), "new");
    pool.unmount();
  }
}

TEST_F(Surroundings, BackendsOnTmpfsAndAReplacementThatIsTooSmall) {
  pool.use_directories();
  for (const Path& backend : pool.backends) mount_tmpfs(backend, "size=256m");
  pool.create();
  const FileSet files = FileSet().add_small(200).add("large", 60 * kMiB);
  pool.fill(files);

  pool.backends[0] = pool.scratch() / "small";
  mount_tmpfs(pool.backends[0], "size=8m");
  const auto before = fingerprint(pool.backends);
  EXPECT_TRUE(
      exited(pool.repair({pool.backends, "--onto", pool.backends[0]}), 1, {pool.backends[0], "too small"}));
  EXPECT_EQ(fingerprint(pool.backends), before);

  pool.backends[0] = pool.scratch() / "large";
  mount_tmpfs(pool.backends[0], "size=256m");
  ASSERT_TRUE(exited(pool.repair({pool.backends, "--onto", pool.backends[0]}), 0));
  pool.backends.resize(4);
  EXPECT_TRUE(pool.serves(files));
}

TEST_F(Surroundings, UnmountEndsTheDaemonThoughAnotherNamespaceHasACopy) {
  pool.create();
  pool.mount("commit=3600");
  write_file(pool / "note", "kept");
  ChildProcess holder({"unshare", "--mount", "sh", "-c", "echo ready; exec sleep 60"});
  ASSERT_TRUE(eventually([&] { return !holder.out().empty(); }));
  pool.unmount();
  EXPECT_EQ(pool.await_daemon(), 0);
  pool.mount();
  EXPECT_EQ(read_file(pool / "note"), "kept");
}

TEST_F(Surroundings, UnmountNamesABindMountThatKeepsThePool) {
  pool.create();
  pool.mount();
  const Path bound = pool.scratch() / "bound";
  fs::create_directory(bound);
  checked(::mount(pool.mountpoint().c_str(), bound.c_str(), nullptr, MS_BIND, nullptr), "mount");
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, {"still mounted", bound}));
  write_file(bound / "note", "still served");
  EXPECT_TRUE(exited(pool.rcfs({"unmount", bound}), 0));
}

TEST_F(Surroundings, RootGetsMoreReadAheadAndABoundOnDirtyPages) {
  pool.create();
  pool.mount();
  const dev_t device = stat_of(pool.mountpoint()).st_dev;
  EXPECT_EQ(read_file(fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", major(device), minor(device))),
            "1024\n");
  // Absent before Linux 6.2, and kept as a share of the memory, which shifts.
  double most_dirty = 0;
  if (std::ifstream(fmt::format("/sys/class/bdi/{}:{}/max_bytes", major(device), minor(device))) >>
      most_dirty) {
    EXPECT_NEAR(most_dirty / (1 << 20), 64, 12);
  }
}

TEST_F(Surroundings, AllowRootAdmitsNoOtherUser) {
  pool.create();
  pool.mount("allow_root");
  write_file(pool / "note", "for all to read");
  fs::permissions(pool.scratch(), fs::perms(0755));
  EXPECT_EQ(pool.run({"ls", pool.mountpoint()}).out, "note\n");
  pool.launcher = as_user(kNobody);
  EXPECT_TRUE(exited(pool.run({"cat", pool / "note"}), 1, "Permission denied"));
  EXPECT_TRUE(exited(pool.run({"ls", pool.mountpoint()}), 2, "Permission denied"));
  pool.launcher = {};
  pool.remount("allow_root,allow_other");
  pool.launcher = as_user(kNobody);
  EXPECT_EQ(pool.run({"cat", pool / "note"}).out, "for all to read");
}

TEST_F(Surroundings, AnOutsiderWhoChangesAFileClearsItsSetgidBit) {
  pool.create();
  pool.mount("allow_other");
  const FileDescriptor file = open_file(pool / "file", O_WRONLY | O_CREAT);
  checked(::fchown(file.get(), 0, 54321), "fchown");
  const std::vector<std::function<std::int64_t()>> changes{[&] { return ::write(file.get(), "x", 1); },
                                                           [&] { return ::ftruncate(file.get(), 0); },
                                                           [&] { return ::fallocate(file.get(), 0, 0, 9); }};
  for (const mode_t mode : {02666U, 06666U}) {
    for (const auto& change : changes) {
      checked(::fchmod(file.get(), mode), "fchmod");
      ASSERT_GE(change(), 0);
      ASSERT_EQ(as_nobody([&] { return ::futimens(file.get(), nullptr); }), 0);
      EXPECT_EQ(stat_of(pool / "file").st_mode, S_IFREG | mode);
      ASSERT_GE(as_nobody(change), 0);
      EXPECT_EQ(stat_of(pool / "file").st_mode, S_IFREG | 0666U);
    }
  }
}

TEST_F(Surroundings, ThePoolServesAsTheUpperLayerOfAnOverlay) {
  pool.create();
  pool.mount();
  const Path lower = pool.scratch() / "lower";
  const Path merged = pool.scratch() / "merged";
  for (const Path& path : {lower, pool / "upper", pool / "work"}) fs::create_directory(path);
  write_file(lower / "old", "from below");
  const std::string layers = fmt::format("lowerdir={0},upperdir={1}/upper,workdir={1}/work", lower.string(),
                                         pool.mountpoint().string());
  mount_new("overlay", merged, layers.c_str());
  fs::rename(merged / "old", merged / "new");
  checked(::umount(merged.c_str()), "umount");
  pool.remount();
  mount_new("overlay", merged, layers.c_str());
  EXPECT_FALSE(fs::exists(merged / "old"));
  EXPECT_EQ(read_file(merged / "new"), "from below");
}

}  // namespace
}  // namespace rcfs::test
