// How a mount starts and ends.
#include <sys/mman.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <csignal>

#include "rcfs/base/types.h"
#include "rcfs/tests/mount/objects.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class Daemon : public ::testing::Test {
 protected:
  Daemon() { pool.create_small(); }

  void plain_unmount(const char* options = "-u") { must_run({"fusermount3", options, pool.mountpoint()}); }

  // Closing a copy of a descriptor, as starting a program does, would write the file's pages.
  void expect_dirty_pages_to_survive(int signal, bool with_times) {
    const std::string head = random_bytes(1, 300 * kKiB);
    const off_t far = 5 * kGiB;
    write_at(file, head);
    write_at(file, "tail", far);
    void* const page = ::mmap(nullptr, kBlockSize, PROT_WRITE, MAP_SHARED, file.get(), 0);
    ASSERT_NE(page, MAP_FAILED);
    *static_cast<char*>(page) = '!';
    struct stat written = {};
    checked(::fstat(file.get(), &written), "fstat");
    EXPECT_EQ(pool.signal_daemon(signal), 0);
    EXPECT_FALSE(pool.mounted());
    EXPECT_EQ(errno_of(::pwrite(file.get(), head.data(), kBlockSize, 0)), ENOTCONN);
    ::munmap(page, kBlockSize);

    pool.mount();
    file = open_file(pool / "open", O_RDONLY);
    std::string found(head.size(), '\0');
    checked(::pread(file.get(), found.data(), found.size(), 0), "pread");
    EXPECT_TRUE(found == "!" + head.substr(1));
    found.resize(
        static_cast<std::size_t>(checked(::pread(file.get(), found.data(), found.size(), far), "pread")));
    EXPECT_EQ(found, "tail");
    if (with_times) {
      EXPECT_EQ(stat_of(pool / "open").st_mtim.tv_nsec, written.st_mtim.tv_nsec);
    }
  }

  TestPool pool;
  FileDescriptor file;
  const FileSet files = FileSet().add_small(100).add("large", 3 * kMiB);
};

TEST_F(Daemon, ReadOnlyMountWritesNothingEvenAfterACrash) {
  pool.mount();
  files.write_to(pool.mountpoint());
  sync_file(pool.mountpoint());
  pool.signal_daemon(SIGKILL);
  pool.destroy(0);
  const auto before = fingerprint(pool.backends);
  pool.mount("ro,strictatime");
  EXPECT_TRUE(files.found_in(pool.mountpoint()));
  EXPECT_EQ(errno_of(::open((pool / "large").c_str(), O_WRONLY)), EROFS);
  EXPECT_FALSE(pool.status().flag("writable"));
  pool.unmount();
  EXPECT_TRUE(exited(pool.rcfs({"status", pool.backends}), 3));
  EXPECT_TRUE(exited(pool.repair({"--dry-run", pool.backends, "--onto", pool.backends[0]}), 3));
  EXPECT_EQ(fingerprint(pool.backends), before);
}

TEST_F(Daemon, SignalsLoseNothingOnABusyMount) {
  for (const int signal : {SIGTERM, SIGINT}) {
    if (!pool.mounted()) pool.mount("commit=3600");
    file = open_file(pool / "open", O_RDWR | O_CREAT | O_TRUNC);
    expect_dirty_pages_to_survive(signal, true);
  }
}

TEST_F(Daemon, ASignalLosesNothingAfterALazyUnmount) {
  pool.mount("commit=3600");
  file = open_file(pool / "open", O_RDWR | O_CREAT);
  plain_unmount("-uz");
  expect_dirty_pages_to_survive(SIGTERM, false);
}

TEST_F(Daemon, ASignalStopsAWriterAndKeepsAllThatItWasToldWasWritten) {
  pool.mount();
  ChildProcess writer({"dd", "if=/dev/zero", "bs=4k", "count=500000", "of=" + (pool / "endless").string()},
                      {.environment = {"LC_ALL=C"}});
  ASSERT_TRUE(
      eventually([&] { return fs::exists(pool / "endless") && fs::file_size(pool / "endless") > kMiB; }));
  EXPECT_EQ(pool.signal_daemon(SIGTERM), 0);
  pool.mount();
  EXPECT_TRUE(exited(writer.wait(), 1, fmt::format("\n{} bytes", fs::file_size(pool / "endless"))));
}

TEST_F(Daemon, PlainUnmountLosesNothingAndTheNextCommandWaits) {
  pool.mount("commit=3600");
  files.write_to(pool.mountpoint());
  ::kill(pool.daemon(), SIGSTOP);
  plain_unmount();
  ChildProcess scrub(Words{kRcfs, "scrub", pool.backends}.list);
  EXPECT_TRUE(eventually([&] { return scrub.err().contains("waiting for the daemon"); }));
  ::kill(pool.daemon(), SIGCONT);
  EXPECT_TRUE(exited(scrub.wait(), 0));
  EXPECT_EQ(pool.await_daemon(), 0);

  pool.mount("commit=3600");
  fs::rename(pool / "large", pool / "renamed");
  plain_unmount();
  pool.mount();
  fs::rename(pool / "renamed", pool / "large");
  EXPECT_TRUE(files.found_in(pool.mountpoint()));
}

TEST_F(Daemon, UnmountReturnsOnlyOnceTheBackendsMayBePulled) {
  pool.mount("commit=3600");
  files.write_to(pool.mountpoint());
  pool.unmount();
  ::kill(pool.daemon(), SIGKILL);
  EXPECT_TRUE(pool.serves(files, {1, 2}));
}

TEST_F(Daemon, UnmountOfABusyMountFailsAndLeavesItServing) {
  pool.mount();
  file = open_file(pool / "open", O_RDWR | O_CREAT);
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, {pool.mountpoint(), "busy"}));
  write_at(file, "more");
  file = {};
  pool.remount();
  EXPECT_EQ(read_file(pool / "open"), "more");
}

TEST_F(Daemon, ADeadMountIsClearedByUnmountOrTheNextMount) {
  pool.mount();
  pool.signal_daemon(SIGKILL);
  EXPECT_TRUE(exited(pool.rcfs({"status", pool.mountpoint()}), 1, {"has ended", "rcfs unmount"}));
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool / ""}), 1, {"cleared", "may be lost"}));
  EXPECT_FALSE(pool.mounted());

  pool.mount();
  ::kill(pool.daemon(), SIGKILL);
  EXPECT_TRUE(exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 0, "cleared"));
  pool.unmount();
  EXPECT_FALSE(pool.mounted());
}

TEST_F(Daemon, TheTimerCommitsWithoutAnFsync) {
  pool.mount("commit=0.05");
  const auto journals = [&] {
    return std::ranges::count_if(pool.backends, [](const Path& backend) {
      return std::ranges::any_of(objects_at(backend, ObjectKind::journal), [](const auto& log) {
        return log.second.contains("committed by the timer");
      });
    });
  };
  write_file(pool / "note", "committed by the timer");
  ASSERT_TRUE(eventually([&] { return journals() == 3; }));
  pool.signal_daemon(SIGKILL);
  pool.mount();
  EXPECT_EQ(read_file(pool / "note"), "committed by the timer");
}

TEST_F(Daemon, InTheForegroundEventsGoToStderr) {
  ChildProcess daemon(Words{kRcfs, "mount", "-f", pool.backends, pool.mountpoint()}.list);
  ASSERT_TRUE(eventually([&] { return pool.mounted(); }));
  pool.destroy(4);
  files.write_to(pool.mountpoint());
  pool.unmount();
  EXPECT_TRUE(exited(daemon.wait(), 0, pool.backends[4]));
}

// A backend on a filesystem whose daemon is stopped blocks even a look at its path.
TEST_F(Daemon, AnswersWhileABackendBlocksEveryCall) {
  pool.mount();
  TestPool upper;
  upper.backends[5] = pool / "disk";
  upper.create_small();
  upper.mount("timeout=2");
  files.write_to(upper / "before");
  upper.remount("timeout=2");

  ::kill(pool.daemon(), SIGSTOP);
  EXPECT_EQ(upper.status().text("mountpoint"), upper.mountpoint());
  EXPECT_TRUE(files.found_in(upper / "before"));
  files.write_to(upper / "after");
  sync_file(upper.mountpoint());
  EXPECT_EQ(upper.status().text("backends/5/state"), "failed");
  EXPECT_TRUE(exited(upper.rcfs({"unmount", upper.mountpoint()}), 0));
  ::kill(pool.daemon(), SIGCONT);
  upper.mount();
  EXPECT_TRUE(files.found_in(upper / "after"));
}

TEST_F(Daemon, ADegradedMountWarnsTheCaller) {
  pool.destroy(1);
  const ProcessResult result = pool.rcfs({"mount", pool.backends[0], pool.mountpoint()});
  EXPECT_TRUE(exited(result, 0, {"warning", "degraded", pool.backends[1]}));
  EXPECT_EQ(result.out, "");
}

TEST_F(Daemon, TakesRelativePathsAndHoldsNothingOfTheCallers) {
  pool.options.directory = pool.scratch();
  fs::create_directory(pool.scratch() / "odd, name\\");
  // The pipe to cat stays open for as long as the daemon has it.
  const char* const script = R"(ulimit -Sn 256; "$0" mount "./$1/" 'odd, name\/' 2>&1 7>&1 <&- | cat)";
  ASSERT_TRUE(
      exited(pool.run({"sh", "-c", script, kRcfs, pool.backends[0].lexically_relative(pool.scratch())}), 0));
  const Path process = fmt::format("/proc/{}", pool.daemon());
  EXPECT_EQ(fs::read_symlink(process / "cwd"), "/");
  EXPECT_FALSE(read_file(process / "limits").contains("open files            256 "));
  files.write_to(pool.scratch() / "odd, name\\");
  EXPECT_EQ(pool.status().text("backends/0/path"), pool.backends[0]);
  EXPECT_TRUE(exited(pool.rcfs({"unmount", "odd, name\\"}), 0));
  EXPECT_TRUE(pool.serves(files));
}

TEST_F(Daemon, GenericOptionsReachTheKernel) {
  pool.mount(
      "defaults,noexec,nosuid,nodev,noatime,nofail,noauto,_netdev,x-systemd.automount,cache=32m,timeout=5,"
      "lazytime,nodiratime,iversion,nomand,big_writes");
  struct statvfs figures = {};
  checked(::statvfs(pool.mountpoint().c_str(), &figures), "statvfs");
  EXPECT_EQ(figures.f_flag & (ST_NOEXEC | ST_NOSUID | ST_NODEV | ST_RDONLY),
            ST_NOEXEC | ST_NOSUID | ST_NODEV);
  EXPECT_EQ(must_run({"findmnt", "-no", "FSTYPE", pool.mountpoint()}), "fuse.rcfs\n");
}

TEST_F(Daemon, WithDirsyncOrSyncEachChangeToANameIsDurableAtOnce) {
  const Path a = pool / "a";
  const Path b = pool / "b";
  const std::vector<std::pair<std::function<void()>, Path>> steps{{[&] { fs::create_directory(a); }, a},
                                                                  {[&] { fs::rename(a, b); }, b},
                                                                  {[&] { fs::remove(b); }, {}},
                                                                  {[&] { open_file(a, O_CREAT); }, a},
                                                                  {[&] { fs::remove(a); }, {}}};
  pool.mount("commit=3600,sync");
  for (const auto& [step, left] : steps) {
    step();
    pool.signal_daemon(SIGKILL);
    pool.mount("commit=3600,dirsync");
    for (const Path& path : {a, b}) EXPECT_EQ(fs::exists(path), path == left);
  }
}

TEST_F(Daemon, WarnsThatAMountHidesWhatTheMountpointHolds) {
  const auto warns = [&](const char* options) {
    const ProcessResult result = pool.rcfs({"mount", "-o", options, pool.backends, pool.mountpoint()});
    pool.unmount();
    return result.err.contains(pool.mountpoint().string() + " is not empty");
  };
  EXPECT_FALSE(warns("defaults"));
  write_file(pool / "stray", "written while nothing was mounted");
  EXPECT_TRUE(warns("defaults"));
  EXPECT_FALSE(warns("nonempty"));
  EXPECT_TRUE(fs::exists(pool / "stray"));
}

TEST_F(Daemon, OnlyTheOwnerCanReadWhatIsOnABackend) {
  for (std::size_t index = 0; index < pool.backends.size(); ++index) pool.destroy(index);
  pool.use_directories();
  pool.create_small();
  pool.launcher = {"sh", "-c", "umask 0; exec \"$@\"", "sh"};
  pool.fill(files);
  pool.destroy(1);
  ASSERT_TRUE(exited(pool.repair({pool.backends, "--onto", pool.backends[1]}), 0));
  EXPECT_EQ(must_run(Words{"find", pool.backends, "-mindepth", "1", "-perm", "/077"}.list), "");
}

}  // namespace
}  // namespace rcfs::test
