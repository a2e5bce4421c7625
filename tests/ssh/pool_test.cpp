// Pools across a real sshd, through the real programs.
#include "rcfs/fs/pool/pool.h"

#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <fstream>

#include "rcfs/tests/incidents/checked_pool.h"
#include "rcfs/tests/incidents/synced_writer.h"
#include "rcfs/tests/support/results.h"
#include "sshd.h"

namespace rcfs::test {
namespace {

// Its directories can be reached both ways, which keeps filling and checking quick.
class SshPool : public ::testing::Test {
 protected:
  void go_far() { std::ranges::transform(directories, pool.backends.begin(), Sshd::location); }
  void go_near() { pool.backends = directories; }

  void fill(const codec::CodeSpec& code, std::uint64_t size) {
    must(Pool::create(Words(directories).list, {.code = code, .fragment_size = kMiB}));
    pool.mount();
    pool.store("first", size);
    pool.unmount();
  }

  // From the others through ssh, onto a local directory.
  ProcessResult rebuild(std::size_t index) {
    go_far();
    pool.backends[index] = directories[index];
    ProcessResult result = pool.replace({index});
    go_near();
    return result;
  }

  // The daemon's children that are alive or not yet reaped.
  [[nodiscard]] std::vector<pid_t> links() const {
    std::vector<pid_t> found;
    const std::string parent = fmt::format("PPid:\t{}", pool.daemon());
    for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
      std::ifstream status(entry.path() / "status");
      for (std::string line; std::getline(status, line);) {
        if (line == parent) found.push_back(std::stoi(entry.path().filename()));
      }
    }
    return found;
  }

  Sshd sshd;
  CheckedPool pool;
  const Paths directories = pool.backends;
};

struct RepairCase {
  codec::CodeSpec code;
  double gamma;  // for each byte rebuilt

  friend std::ostream& operator<<(std::ostream& out, const RepairCase& one) {
    return out << name_of(one.code.kind);
  }
};

class SshRepair : public SshPool, public ::testing::WithParamInterface<RepairCase> {};

TEST_P(SshRepair, CarriesLittleMoreThanGamma) {
  fill(GetParam().code, static_cast<std::uint64_t>(96 * kMiB / GetParam().gamma));
  std::uint64_t lost = 0;
  for (const Path& file : files_below(directories[2] / "data")) lost += file_size(file);
  const std::uint64_t before = Sshd::bytes_carried();
  const ProcessResult repaired = rebuild(2);
  const auto carried = static_cast<double>(Sshd::bytes_carried() - before);
  ASSERT_TRUE(exited(repaired, 0));

  const auto bound = static_cast<double>(Json(repaired.out).number("bound_bytes"));
  EXPECT_NEAR(bound / static_cast<double>(lost), GetParam().gamma, GetParam().gamma / 25);
  RecordProperty("carried_over_gamma", fmt::format("{:.3f}", carried / bound));
  EXPECT_GE(carried, bound);
  EXPECT_LE(carried, 1.1 * bound);
  // Only the new member and k-1 others.
  EXPECT_TRUE(pool.intact_without(GetParam().code.k == 4 ? Indexes{0, 1} : Indexes{0, 1, 3}));
}

INSTANTIATE_TEST_SUITE_P(, SshRepair,
                         ::testing::Values(RepairCase{{codec::CodeKind::msr, 6, 4, 5}, 5.0 / 2},
                                           RepairCase{{codec::CodeKind::functional, 6, 4, 5, 1}, 5.0 / 3},
                                           RepairCase{{codec::CodeKind::hybrid, 6, 4, 4}, 1},
                                           RepairCase{{codec::CodeKind::mbr, 6, 3, 4}, 1}),
                         ::testing::PrintToStringParamName());

TEST_F(SshPool, WrongBytesFromAServerAreCaughtInReadsAndRepairs) {
  fill(kDefaultCode, 8 * kMiB);
  // A server sends what is stored, unchecked.
  for (const Path& file : files_below(directories[0] / "data"))
    flip_bytes(file, 8 * kKiB, subtract_or_zero(file_size(file), 8 * kKiB));
  go_far();
  EXPECT_TRUE(pool.intact_without({}));
  ASSERT_TRUE(exited(rebuild(2), 0));
  EXPECT_TRUE(pool.intact_without({0, 1}));
}

TEST_F(SshPool, BackendsOnOneMachineDrawAWarning) {
  go_far();
  EXPECT_TRUE(exited(pool.rcfs({"create", pool.backends}), 0, {"share one far machine", "6 backends"}));
}

TEST_F(SshPool, WrongSumsFromAServerAreCaughtInAnExactRepair) {
  fill({codec::CodeKind::hybrid, 6, 4, 4}, 12 * kMiB);
  ::setenv("RCFS_REMOTE_PROGRAM", "'" RCFS_TEST_SERVER "' --lie", 1);
  // Only the parity, which is the last node, is a sum. The other pieces lie in the whole copy as they are.
  const auto holds_parity = [](const Path& directory) {
    return std::ranges::any_of(files_below(directory / "data"),
                               [](const Path& file) { return file.extension() == ".5"; });
  };
  const auto lost =
      static_cast<std::size_t>(std::ranges::find_if(directories, holds_parity) - directories.begin());
  ASSERT_LT(lost, directories.size());
  EXPECT_TRUE(exited(rebuild(lost), 0, {"ssh://127.0.0.1/", "combined its symbols wrongly"}));
  EXPECT_TRUE(pool.intact_without({(lost + 1) % 6, (lost + 2) % 6}));
}

TEST_F(SshPool, ALinkKilledInMidWriteIsMadeAgainAndCatchesUp) {
  go_far();
  pool.create_small();
  pool.mount("commit=0.2");
  std::filesystem::create_directory(pool / "synced");
  SyncedWriter writer(pool / "synced", 1);
  pool.further_check = [&] { return writer.verify(); };
  const auto writes_on = [&] {
    return eventually([&, enough = writer.acknowledged() + 20] { return writer.acknowledged() >= enough; });
  };
  writer.start();
  ASSERT_TRUE(writes_on());
  const std::vector<pid_t> before = links();
  ASSERT_EQ(before.size(), 6U);
  for (const pid_t link : {before[0], before[3]}) ::kill(link, SIGKILL);
  pool.store("meanwhile");
  ASSERT_TRUE(writes_on());
  ASSERT_EQ(writer.stop(), 0);
  ASSERT_TRUE(eventually([&] { return pool.rcfs({"status", pool.mountpoint()}).status == 0; }));
  EXPECT_EQ(links().size(), 6U);
  pool.unmount();
  go_near();
  EXPECT_TRUE(pool.protects_all({}));
}

TEST_F(SshPool, LosingEveryLinkInMidWriteLosesNothingSynced) {
  go_far();
  pool.create_small();
  pool.mount("commit=0.2");
  std::filesystem::create_directory(pool / "synced");
  SyncedWriter writer(pool / "synced", 2);
  pool.further_check = [&] { return writer.verify(); };
  writer.start();
  ASSERT_TRUE(eventually([&] { return writer.acknowledged() >= 40; }));
  sshd.stop();
  ASSERT_TRUE(eventually([&] { return !writer.working(); }));
  EXPECT_EQ(writer.stop(), EIO);
  EXPECT_TRUE(holds(pool.rcfs({"status", pool.mountpoint()}).out, "the link is down"));
  pool.signal_daemon(SIGKILL);
  sshd.start();
  // One member names the others.
  ASSERT_TRUE(exited(pool.rcfs({"mount", pool.backends[4], pool.mountpoint()}), 0));
  EXPECT_TRUE(pool.intact());
}

TEST_F(SshPool, AKilledDaemonLeavesNoSshAndNoLock) {
  pool.create_and_store(kMiB);
  go_far();
  pool.mount();
  const std::vector<pid_t> orphans = links();
  ASSERT_EQ(orphans.size(), 6U);
  pool.signal_daemon(SIGKILL);
  for (const pid_t orphan : orphans)
    EXPECT_TRUE(eventually([&] { return ::waitpid(orphan, nullptr, WNOHANG) > 0; }));
  go_near();
  pool.mount();
  EXPECT_TRUE(pool.intact());
}

// On the pool's own clock.
TEST_F(SshPool, AMachineThatStaysDownIsTriedLessAndLessOften) {
  pool.create_small();
  const std::string far = Sshd::location(directories[0]);
  pool.backends[0] = far;
  unsigned logins = 0;
  Deadline now;
  Environment environment{.now = [&] { return now; }, .threads = false};
  environment.connect = [&](const std::string& location) {
    if (location == far) ++logins;
    return make_backend(location);
  };
  OpenOptions options;
  options.unaided = true;
  const auto opened = must(Pool::open(Words(pool.backends).list, options, environment));
  const auto let_pass = [&](int seconds) {
    for (; seconds > 0; seconds -= 2, now += std::chrono::seconds(2)) std::ignore = opened->maintain();
  };
  sshd.stop();
  ASSERT_TRUE(eventually([&] {
    std::ignore = opened->maintain();
    return must(opened->status()).state != PoolState::healthy;
  }));
  let_pass(600);
  EXPECT_LE(logins, 35U);
  sshd.start();
  let_pass(34);
  EXPECT_EQ(must(opened->status()).members.at(0).state, MemberState::online);
}

}  // namespace
}  // namespace rcfs::test
