// Disks that are gone, for good or for a moment, and disks that hang.
#include <fmt/core.h>

#include <csignal>
#include <future>

#include "rcfs/tests/incidents/checked_pool.h"
#include "rcfs/tests/incidents/pass_through.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

class Outage : public ::testing::Test {
 protected:
  Outage() { pool.create_and_store(8 * kMiB); }

  CheckedPool pool;
};

TEST_F(Outage, AnUnattendedMountWithDisksGoneServesAndRaisesTheAlarm) {
  Words gone;
  for (const std::size_t index : {0U, 3U}) {
    pool.unplug(index);
    gone = {gone, pool.backends[index]};
    const ProcessResult mounted =
        pool.rcfs({"mount", "-o", "defaults,nofail", pool.backends, pool.mountpoint()});
    ASSERT_TRUE(exited(mounted, 0, {"warning", "degraded", gone}));
    pool.store(fmt::format("without {}", index));
    const ProcessResult status = pool.rcfs({"status", pool.mountpoint()});
    EXPECT_TRUE(exited(status, 3));
    EXPECT_TRUE(holds(status.out, {"degraded", gone}));
    EXPECT_EQ(pool.status().number("tolerates"), 2 - gone.list.size());
    pool.unmount();
  }
  ASSERT_TRUE(exited(pool.repair(pool.onto({0, 3})), 0));
  EXPECT_TRUE(pool.protects_all({0, 3}));
}

TEST_F(Outage, AFileAppendedToWhileTooManyVanishKeepsWhatWasSynced) {
  std::string synced;
  std::atomic<unsigned> appends = 0;
  const auto next_record = [&] { return random_bytes(appends, 1 + appends * 7919 % 100'000); };
  const auto append_until_failure = [&] {
    const FileDescriptor log = open_file(pool / "log", O_WRONLY | O_CREAT | O_APPEND);
    for (const unsigned most = appends + 2000; appends < most; ++appends) {
      const std::string record = next_record();
      if (::write(log.get(), record.data(), record.size()) < 0 || ::fsync(log.get()) < 0) return errno;
      synced += record;
    }
    return 0;
  };
  pool.further_check = [&] { return ::testing::AssertionResult(read_file(pool / "log") == synced); };

  for (const Indexes& gone : {Indexes{0, 1, 2}, Indexes{3, 4, 5}}) {
    pool.mount("manual");
    const unsigned enough = appends + 30;
    std::future<int> failure = std::async(std::launch::async, append_until_failure);
    ASSERT_TRUE(eventually([&] { return appends >= enough; }));
    for (const std::size_t index : gone) pool.unplug(index);
    ASSERT_EQ(failure.get(), EIO);
    EXPECT_NE(pool.run({"sh", "-c", "echo lost >\"$0\"", pool / "redirected"}).status, 0);
    EXPECT_TRUE(exited(pool.rcfs({"status", pool.mountpoint()}), 1));
    for (const std::size_t index : gone) pool.plug(index);
    EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1));

    pool.mount();
    const std::string found = read_file(pool / "log");
    ASSERT_TRUE(found.starts_with(synced));
    ASSERT_TRUE(next_record().starts_with(found.substr(synced.size())));
    synced = found;
    pool.unmount();
    ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
    ASSERT_TRUE(pool.protects_all(gone));
  }
}

TEST_F(Outage, AMountRightAfterASignalFindsEveryClosedFile) {
  pool.mount("commit=3600");
  pool.store("second");
  ::kill(pool.daemon(), SIGTERM);
  ASSERT_TRUE(eventually([&] { return !pool.mounted(); }));
  pool.mount_without({1, 4});
  EXPECT_TRUE(pool.intact());
}

TEST_F(Outage, ReadsGoRoundAHungDiskWhichStatusNames) {
  const PassThrough layer(pool.backends[1]);
  pool.mount("timeout=2");
  layer.stop();
  EXPECT_TRUE(pool.intact());
  const Json status(pool.rcfs({"status", "--json", pool.mountpoint()}).out);
  EXPECT_NE(status.text(pool.entry_of(status, 1) + "problem"), "");
  pool.unmount();

  // The old daemon may be stuck for as long as the disk is, and must not keep the others locked.
  ASSERT_TRUE(exited(pool.rcfs({"mount", "-o", "timeout=2", pool.backends, pool.mountpoint()}), 0,
                     {"degraded", pool.backends[1]}));
  pool.store("second");
  pool.unmount();
  layer.resume();
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_TRUE(pool.protects_all({1}));
}

TEST_F(Outage, ADiskThatOnlyPausesStaysAMember) {
  const PassThrough layer(pool.backends[1]);
  pool.mount("timeout=10,commit=0.1");
  layer.stop();
  EXPECT_TRUE(pool.intact());
  layer.resume();
  pool.store("second");
  pool.unmount();
  EXPECT_TRUE(pool.protects_all({1}));
}

// What was given up on lands when the disk wakes, among what was written since.
TEST_F(Outage, WritesThatAHungDiskFinishesLateDoNoHarm) {
  const PassThrough layer(pool.backends[4]);
  pool.mount("timeout=2");
  layer.stop();
  pool.store("while it hangs");
  sync_file(pool.mountpoint());
  EXPECT_EQ(pool.state_of(4), "failed");
  layer.resume();
  pool.store("after it woke");
  ASSERT_TRUE(eventually([&] { return pool.status().text("state") == "healthy"; }));
  pool.unmount();
  EXPECT_TRUE(pool.protects_all({4}));
}

TEST_F(Outage, WritesGoOnWithoutARemountWhenTooManyComeBack) {
  pool.mount("commit=0.1");
  for (const std::size_t index : {0U, 1U, 2U, 3U}) pool.unplug(index);
  ASSERT_TRUE(eventually([&] { return !pool.status().flag("writable"); }));
  EXPECT_EQ(errno_of(::mkdir((pool / "refused").c_str(), 0755)), EIO);
  for (const std::size_t index : {0U, 1U, 2U, 3U}) pool.plug(index);
  ASSERT_TRUE(eventually([&] { return pool.status().text("state") == "healthy"; }));
  pool.store("second");
  pool.unmount();
  EXPECT_TRUE(pool.protects_all({}));
}

}  // namespace
}  // namespace rcfs::test
