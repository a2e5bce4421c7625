// Disks that lose power, and with it all that was not flushed.
#include <fmt/core.h>

#include <csignal>

#include "rcfs/tests/incidents/disk_pool.h"
#include "rcfs/tests/incidents/synced_writer.h"

namespace rcfs::test {
namespace {

// Any fifteen rounds in a row take each pair of six backends once.
Indexes pair_for(std::uint64_t round) {
  std::vector<Indexes> pairs;
  for (std::size_t first = 0; first < 6; ++first) {
    for (std::size_t second = first + 1; second < 6; ++second) pairs.push_back({first, second});
  }
  return pairs[round * 7 % pairs.size()];
}

class PowerCuts : public ::testing::Test {
 protected:
  PowerCuts() {
    pool.create_and_store();
    for (const char* folder : {"one", "two"}) writers.emplace_back(pool / folder, random());
  }

  // Writers that wait for a stopped daemon would never end.
  void TearDown() override {
    if (writing) ::kill(pool.daemon(), SIGKILL);
  }

  void start_writers() {
    writing = true;
    for (SyncedWriter& writer : writers) {
      const std::uint64_t before = writer.acknowledged();
      writer.start();
      ASSERT_TRUE(eventually([&] { return writer.acknowledged() > before; })) << writer.stop();
    }
    pool.further_check = [this] {
      for (SyncedWriter& writer : writers) {
        if (::testing::AssertionResult verified = writer.verify(); !verified) return verified;
      }
      return ::testing::AssertionSuccess();
    };
  }

  // The cleaner first wakes after a second.
  void pause() {
    std::this_thread::sleep_for(
        std::chrono::microseconds(random() % (random() % 4 == 0 ? 1'500'000 : 300'000)));
  }

  void write_and_cut() {
    ASSERT_NO_FATAL_FAILURE(start_writers());
    pause();
    for (SyncedWriter& writer : writers) ASSERT_TRUE(writer.working()) << "errno " << writer.stop();
    pool.cut_power_under(pool.daemon());
    writing = false;
    for (SyncedWriter& writer : writers) writer.stop();
    ASSERT_EQ(pool.await_daemon(), 128 + SIGKILL);
    pool.restore_power();
  }

  void expect_clean_scrub() {
    const ProcessResult scrubbed = pool.scrub();
    ASSERT_TRUE(exited(scrubbed, 0));
    EXPECT_EQ(Json(scrubbed.out).number("errors_found"), 0U) << scrubbed.out << scrubbed.err;
  }

  std::mt19937_64 random{static_cast<std::uint64_t>(::testing::UnitTest::GetInstance()->random_seed())};
  DiskPool pool;
  std::deque<SyncedWriter> writers;
  bool writing = false;
};

TEST_F(PowerCuts, LoseNothingSyncedThoughTwoDisksNeverStartAgain) {
  const std::uint64_t rounds = scaled(4);
  std::uint64_t degraded_cuts = 0;
  for (std::uint64_t round = 0; round < rounds; ++round) {
    const Indexes lost = pair_for(round);
    SCOPED_TRACE(fmt::format("round {}, without backends {} and {}", round, lost[0], lost[1]));
    pool.mount(random() % 2 == 0 ? "commit=0.05" : "defaults");
    ASSERT_NO_FATAL_FAILURE(write_and_cut());
    pool.mount_without(lost);
    ASSERT_TRUE(pool.intact());
    if (round % 4 >= 2) {
      ASSERT_NO_FATAL_FAILURE(write_and_cut());
      ++degraded_cuts;
      pool.mount_without(lost);
      ASSERT_TRUE(pool.intact());
    }
    pool.unmount();
    ASSERT_TRUE(exited(round % 2 == 0 ? pool.repair(pool.backends) : pool.replace(lost), 0));
    ASSERT_TRUE(pool.protects_all(lost));
    if (round % 4 == 3) {
      ASSERT_NO_FATAL_FAILURE(expect_clean_scrub());
    }
  }
  fmt::print("{} cuts of the whole pool, {} more of the degraded pool, {} changes acknowledged\n", rounds,
             degraded_cuts, writers[0].acknowledged() + writers[1].acknowledged());
}

TEST_F(PowerCuts, OfOneDiskTooManyFailTheWritersAndKeepWhatWasSynced) {
  for (std::uint64_t round = 0; round < scaled(1); ++round) {
    SCOPED_TRACE(round);
    const Indexes dark{round % 6, (round + 1) % 6, (round + 3) % 6};
    pool.mount();
    ASSERT_NO_FATAL_FAILURE(start_writers());
    for (const std::size_t index : dark) {
      pause();
      for (SyncedWriter& writer : writers) ASSERT_TRUE(writer.working()) << "errno " << writer.stop();
      pool.disks[index].cut_power();
    }
    for (SyncedWriter& writer : writers) {
      ASSERT_TRUE(eventually([&] { return !writer.working(); }));
      EXPECT_EQ(writer.stop(), EIO);
    }
    writing = false;
    EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, pool.backends[dark.back()]));
    pool.await_daemon();
    pool.restore_power();
    pool.mount();
    ASSERT_TRUE(pool.intact());
    pool.unmount();
    ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
    ASSERT_TRUE(pool.protects_all(dark));
  }
}

TEST_F(PowerCuts, DuringARebuildCostOnlyTime) {
  pool.mount();
  pool.store("more", 16 * kMiB);
  pool.unmount();
  for (std::uint64_t round = 0; round < scaled(1); ++round) {
    SCOPED_TRACE(round);
    const Indexes lost{round % 6};
    erase_contents(pool.backends[lost[0]]);
    ChildProcess repair(pool.command("rcfs-repair", {"--limit", "16M", pool.onto(lost)}));
    const std::uint64_t files = 1 + random() % 12;
    ASSERT_TRUE(eventually([&] { return files_below(pool.backends[lost[0]]).size() >= files; }));
    pool.cut_power_under(repair.pid());
    ASSERT_EQ(repair.wait().status, 128 + SIGKILL);
    pool.restore_power();
    ASSERT_TRUE(pool.intact_without({(round + 1) % 6}));
    ASSERT_TRUE(exited(pool.repair(pool.onto(lost)), 0));
    ASSERT_TRUE(pool.protects_all(lost));
  }
}

TEST_F(PowerCuts, RightAfterAnUnmountOrASignalLoseNoClosedFile) {
  for (const bool by_signal : {false, true}) {
    pool.mount("commit=3600");
    pool.store(by_signal ? "before the signal" : "before the unmount");
    if (by_signal) {
      ASSERT_EQ(pool.signal_daemon(SIGTERM), 0);
    } else {
      pool.unmount();
    }
    pool.cut_power();
    pool.restore_power();
    ASSERT_TRUE(pool.protects_all({}));
  }
}

}  // namespace
}  // namespace rcfs::test
