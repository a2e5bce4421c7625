// Jobs on a mounted pool that are killed or meet a failure, and backends that come and go under it.
#include <csignal>
#include <random>
#include <thread>

#include "rcfs/tests/incidents/checked_pool.h"
#include "rcfs/tests/incidents/pass_through.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kStripesToReshape = 16;
constexpr const char* kAlert = "commit=0.05";

class Reshaping : public ::testing::Test {
 protected:
  void create(std::size_t backends, const char* options = kAlert) {
    while (pool.backends.size() < backends) pool.backends.push_back(new_place());
    pool.create_and_store(kStripesToReshape * kSmallStripe);
    pool.mount(options);
  }

  Path new_place() { return pool.scratch() / ("new" + std::to_string(places++)); }

  [[nodiscard]] static std::size_t fragments_on(const Path& backend) {
    return files_below(backend / "data").size();
  }

  [[nodiscard]] ::testing::AssertionResult settles_with(std::size_t backends) {
    return eventually([&] {
      const ProcessResult report = pool.rcfs({"status", "--json", pool.mountpoint()});
      return report.status == 0 && !Json(report.out).has_text("job/kind") &&
             Json(report.out).length("backends") == backends;
    });
  }

  // At a moment when the job has done part of its work.
  void while_stopped(const Path& written, const std::function<void()>& fault) {
    ASSERT_TRUE(eventually([&] { return fragments_on(written) >= kStripesToReshape / 4; }));
    suspend(pool.daemon());
    fault();
    ::kill(pool.daemon(), SIGCONT);
  }

  void expect_whole(const Indexes& mended = {}) {
    EXPECT_TRUE(pool.intact());
    pool.unmount();
    EXPECT_TRUE(pool.protects_all(mended));
  }

  std::mt19937_64 random{static_cast<std::uint64_t>(::testing::UnitTest::GetInstance()->random_seed())};
  unsigned places = 0;
  CheckedPool pool;
};

TEST_F(Reshaping, ADaemonKilledAtAnyMomentOfAJobLosesNothingAndTheNextFinishesIt) {
  create(7);
  for (std::uint64_t round = 0; round < scaled(2); ++round) {
    SCOPED_TRACE(round);
    const bool removes = round % 2 == 0;
    const Path old = pool.backends.front();
    if (removes) {
      pool.backends.push_back(new_place());
      ASSERT_TRUE(exited(pool.rcfs({"add", pool.mountpoint(), "--backend", pool.backends.back()}), 0));
    }
    const Words job = removes ? Words{"remove", "--backend", old, "--limit", "8M"}
                              : Words{"recode", "--code", round % 4 == 1 ? "mbr" : "msr", "--limit", "32M"};
    ASSERT_TRUE(exited(pool.rcfs({job, "--background", pool.mountpoint()}), 0));
    std::this_thread::sleep_for(std::chrono::milliseconds(random() % 500));
    pool.signal_daemon(SIGKILL);
    ASSERT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1));
    ASSERT_TRUE(pool.intact_without({1 + round % 5, 6}));

    pool.mount(kAlert);
    ASSERT_TRUE(settles_with(7));
    ASSERT_EQ(pool.status().number("bytes_to_recode"), 0U);
    if (removes) {
      EXPECT_EQ(fragments_on(old), 0U);
      pool.backends.erase(pool.backends.begin());
    }
  }
  expect_whole();
}

TEST_F(Reshaping, AHelperLostUnderARepairIsDecodedAroundAndReplacedNext) {
  create(6);
  pool.destroy(2);
  ChildProcess repair(
      pool.command("rcfs-repair", {"--limit", "16M", pool.mountpoint(), "--onto", pool.backends[2]}));
  while_stopped(pool.backends[2], [&] { pool.destroy(4); });
  ASSERT_TRUE(exited(repair.wait(), 3));
  EXPECT_EQ(pool.status().number("tolerates"), 1U);
  ASSERT_TRUE(exited(pool.repair({pool.mountpoint(), "--onto", pool.backends[4]}), 0));
  expect_whole({2, 4});
}

TEST_F(Reshaping, ASecondLossUnderARebuildIntoSpareRoomIsRebuiltUnasked) {
  create(8, "commit=0.05,spare_after=0.3");
  const Paths stay = pool.backends_but({6, 7});
  const auto held = [&] { return footprint_of(folders_of(stay, "data")).inodes; };
  const std::uint64_t before = held();
  pool.destroy(7);
  ASSERT_TRUE(eventually([&] { return held() > before; }));
  pool.destroy(6);
  ASSERT_TRUE(settles_with(6));
  pool.backends = stay;
  expect_whole();
}

TEST_F(Reshaping, ADestinationThatFailsUnderARemovalLeavesTheOldBackendInUse) {
  create(6);
  const Path fresh = new_place();
  ASSERT_TRUE(exited(pool.rcfs({"add", pool.mountpoint(), "--backend", fresh}), 0));
  ChildProcess removal(
      pool.command("rcfs", {"remove", "--limit", "4M", pool.mountpoint(), "--backend", pool.backends[0]}));
  while_stopped(fresh, [&] { fs::remove_all(fresh); });
  ASSERT_TRUE(exited(removal.wait(), 1, fresh));
  EXPECT_GT(fragments_on(pool.backends[0]), 0U);
  EXPECT_EQ(pool.status().number("tolerates"), 1U);
  EXPECT_TRUE(pool.intact());

  ASSERT_TRUE(exited(pool.rcfs({"cancel", pool.mountpoint()}), 0));
  ASSERT_TRUE(exited(pool.repair({"--spare", pool.mountpoint()}), 0));
  expect_whole();
}

TEST_F(Reshaping, ADestinationThatFailsUnderARecodeWeakensNoStripe) {
  create(6);
  pool.backends.push_back(new_place());
  ASSERT_TRUE(exited(pool.rcfs({"add", pool.mountpoint(), "--backend", pool.backends[6]}), 0));
  ChildProcess recode(
      pool.command("rcfs", {"recode", "--limit", "16M", "-n", "7", "-k", "5", pool.mountpoint()}));
  while_stopped(pool.backends[6], [&] { pool.unplug(6); });
  ASSERT_TRUE(exited(recode.wait(), 1, pool.backends[6]));
  EXPECT_GT(pool.status().number("bytes_to_recode"), 0U);
  EXPECT_TRUE(pool.intact());

  pool.plug(6);
  ASSERT_TRUE(settles_with(7));
  EXPECT_EQ(pool.status().number("bytes_to_recode"), 0U);
  expect_whole({6});
}

TEST_F(Reshaping, AnEmptyDirectoryInABackendsPlaceStaysEmptyUntilItIsNamed) {
  create(6);
  pool.unplug(3);
  fs::create_directory(pool.backends[3]);
  pool.store("second");
  EXPECT_TRUE(exited(pool.repair(pool.mountpoint()), 3));
  EXPECT_TRUE(fs::is_empty(pool.backends[3]));
  ASSERT_TRUE(exited(pool.repair({pool.mountpoint(), "--onto", pool.backends[3]}), 0));

  erase_contents(pool.backends[0]);
  ASSERT_TRUE(exited(pool.repair({pool.mountpoint(), "--onto", pool.backends[0]}), 0));
  expect_whole({0, 3});
}

TEST_F(Reshaping, ABackendThatAnOldMountLineLeavesOutIsAskedForAndNotGivenUp) {
  create(7);
  pool.unmount();
  pool.mount_without({6}, "commit=0.05,spare_after=0.01");
  pool.store("second");
  const Json status(pool.rcfs({"status", "--json", pool.mountpoint()}).out);
  ASSERT_EQ(status.length("backends"), 7U);
  EXPECT_FALSE(status.text("next_command").contains("--"));
  ASSERT_TRUE(
      exited(pool.run({"bash", "-c", "PATH=$0:$PATH; " + status.text("next_command"), pool.programs}), 0));
  EXPECT_TRUE(exited(pool.repair({pool.mountpoint(), new_place()}), 0));
  expect_whole({6});
}

TEST_F(Reshaping, BackendsThatComeBackInEachOthersPlacesAreCaughtUpUnasked) {
  create(6);
  fs::rename(pool.backends[1], pool.scratch() / "one");
  fs::rename(pool.backends[2], pool.scratch() / "two");
  pool.store("second");
  sync_file(pool.mountpoint());
  EXPECT_EQ(pool.status().number("tolerates"), 0U);
  fs::rename(pool.scratch() / "one", pool.backends[2]);
  fs::rename(pool.scratch() / "two", pool.backends[1]);
  ASSERT_TRUE(settles_with(6));
  expect_whole({1, 2});
}

}  // namespace
}  // namespace rcfs::test
