// Repairs and scrubs that are killed, cancelled, or meet a second failure.
#include <csignal>
#include <random>
#include <thread>

#include "rcfs/tests/incidents/checked_pool.h"
#include "rcfs/tests/incidents/pass_through.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kStripes = 24;

class Interruption : public ::testing::Test {
 protected:
  void create() { pool.create_and_store(kStripes * kSmallStripe); }

  [[nodiscard]] std::size_t fragments_on(std::size_t index) const {
    return files_below(pool.backends[index] / "data").size();
  }

  [[nodiscard]] ::testing::AssertionResult comes_to_hold(std::size_t index, std::size_t fragments) const {
    return eventually([&] { return fragments_on(index) >= fragments; });
  }

  [[nodiscard]] std::vector<std::string> rebuild(std::size_t index, const char* rate) const {
    return pool.command("rcfs-repair", {"--limit", rate, pool.onto({index})});
  }

  // Kills it at a random moment of what a whole run takes.
  void kill_within(const std::vector<std::string>& command, std::chrono::nanoseconds whole_run) {
    ChildProcess job(command);
    std::this_thread::sleep_for(whole_run * static_cast<int>(random() % 1000) / 1000);
    job.signal(SIGKILL);
    const ProcessResult result = job.wait();
    EXPECT_TRUE(result.status == 128 + SIGKILL || result.status == 0) << result.err;
  }

  std::chrono::nanoseconds time_of(const Words& command) {
    const auto start = std::chrono::steady_clock::now();
    EXPECT_TRUE(exited(pool.run(command), 0));
    return std::chrono::steady_clock::now() - start;
  }

  std::mt19937_64 random{static_cast<std::uint64_t>(::testing::UnitTest::GetInstance()->random_seed())};
  CheckedPool pool;
};

TEST_F(Interruption, ARebuildKilledAtAnyMomentIsNeverTakenForWholeAndCanBeRunAgain) {
  create();
  pool.destroy(0);
  const auto whole_run = time_of({pool.programs / "rcfs-repair", pool.onto({0})});
  for (std::uint64_t round = 0; round < scaled(4); ++round) {
    SCOPED_TRACE(round);
    const std::size_t lost = round % 6;
    pool.destroy(lost);
    kill_within(pool.command("rcfs-repair", pool.onto({lost})), whole_run);
    if (pool.status().text("state") != "healthy") {
      ASSERT_TRUE(pool.intact_without({(lost + 1) % 6}));
      ASSERT_TRUE(exited(pool.repair(pool.onto({lost})), 0));
    }
    ASSERT_TRUE(pool.protects_all({lost}));
  }
}

TEST_F(Interruption, ARebuildKilledAmongItsLastRootsCanBeRunAgain) {
  pool.create_and_store(kSmallStripe);
  pool.destroy(2);
  const Path older = pool.scratch() / "older";
  fs::copy(pool.backends[4], older, fs::copy_options::recursive);
  ASSERT_TRUE(exited(pool.repair(pool.onto({2})), 0));
  for (const char* root : {"root.0", "root.1"})
    fs::copy_file(older / root, pool.backends[4] / root, fs::copy_options::overwrite_existing);
  ASSERT_EQ(pool.status().text("state"), "degraded");
  EXPECT_TRUE(exited(pool.repair(pool.onto({2})), 0, "is a backend already"));
  EXPECT_TRUE(pool.protects_all({2}));
}

TEST_F(Interruption, AKilledRebuildKeepsItsProgress) {
  create();
  pool.destroy(2);
  // At this rate it has outlasted one commit interval by then.
  ChildProcess slow(rebuild(2, "2M"));
  ASSERT_TRUE(comes_to_hold(2, kStripes * 5 / 6));
  slow.signal(SIGKILL);
  ASSERT_EQ(slow.wait().status, 128 + SIGKILL);
  EXPECT_EQ(pool.state_of(2), "rebuilding");
  EXPECT_EQ(pool.status().number("tolerates"), 1U);

  const ProcessResult resumed = pool.repair(pool.onto({2}));
  ASSERT_TRUE(exited(resumed, 0));
  EXPECT_LT(Json(resumed.out).number("bytes_rebuilt"), kStripes * kSmallStripe / 4 * 2 / 3);
  EXPECT_TRUE(pool.protects_all({2}));
}

TEST_F(Interruption, AScrubKilledAtAnyMomentStillMendsEverything) {
  create();
  const auto whole_run = time_of({pool.programs / "rcfs", "scrub", pool.backends});
  for (const Path& fragment : files_below(pool.backends[3] / "data"))
    flip_bytes(fragment, fs::file_size(fragment) / 2);
  for (std::uint64_t round = 0; round < scaled(4); ++round) {
    kill_within(pool.command("rcfs", {"scrub", pool.backends}), whole_run);
  }
  ASSERT_TRUE(exited(pool.scrub(), 0));
  EXPECT_TRUE(pool.protects_all({3}));
}

class StoppedScrub : public Interruption, public ::testing::WithParamInterface<int> {};

TEST_P(StoppedScrub, GoesOnFromItsPlace) {
  create();
  const bool cancelled = GetParam() == SIGINT;
  const Paths fragments = files_below(pool.backends[0] / "data");
  const Path& landmark = fragments.at(kStripes * 2 / 3);
  const std::string sound = read_file(landmark);
  flip_bytes(landmark, sound.size() / 2);
  flip_bytes(fragments.at(kStripes - 1), sound.size() / 2);
  {
    // A scrub that is to be killed must outlast one commit interval.
    const PassThrough layer(pool.backends[5], cancelled ? "--read-rate=6M" : "--read-rate=900k");
    ChildProcess scrub(pool.command("rcfs", {"scrub", pool.backends}));
    ASSERT_TRUE(eventually([&] { return read_file(landmark) == sound; }));
    scrub.signal(GetParam());
    ASSERT_TRUE(exited(scrub.wait(), cancelled ? 1 : 128 + SIGKILL));
  }
  // Only a scrub that began again would find this.
  flip_bytes(fragments.front(), sound.size() / 2);
  const auto first = fingerprint({fragments.front().parent_path()}).at(fragments.front());
  const ProcessResult resumed = pool.scrub();
  ASSERT_TRUE(exited(resumed, 0));
  EXPECT_TRUE(Json(resumed.out).flag("resumed"));
  EXPECT_EQ(fingerprint({fragments.front().parent_path()}).at(fragments.front()), first);

  const Json next(pool.scrub().out);
  EXPECT_FALSE(next.flag("resumed"));
  EXPECT_EQ(next.number("errors_found"), 1U);
  EXPECT_TRUE(pool.protects_all({0}));
}

INSTANTIATE_TEST_SUITE_P(Interruption, StoppedScrub, ::testing::Values(SIGINT, SIGKILL),
                         [](const auto& test) { return test.param == SIGINT ? "cancelled" : "killed"; });

class SecondFailure : public Interruption, public ::testing::WithParamInterface<std::uint64_t> {};

TEST_P(SecondFailure, OfAHelperStillLeavesBothDisksRebuilt) {
  create();
  pool.destroy(2);
  ChildProcess repair(rebuild(2, "16M"));
  ASSERT_TRUE(comes_to_hold(2, GetParam()));
  suspend(repair.pid());
  pool.destroy(4);
  repair.signal(SIGCONT);
  const ProcessResult result = repair.wait();
  ASSERT_TRUE(exited(result, 3));
  EXPECT_EQ(Json(result.out).length("damaged_files"), 0U);
  EXPECT_TRUE(holds(Json(result.out).text("next_command"), "--onto " + pool.backends[4].string()));
  EXPECT_EQ(pool.state_of(2), "online");
  EXPECT_TRUE(pool.intact_without({0, 4}));

  ASSERT_TRUE(exited(pool.repair(pool.onto({4})), 0));
  EXPECT_TRUE(pool.protects_all({2, 4}));
}

INSTANTIATE_TEST_SUITE_P(Interruption, SecondFailure, ::testing::Values(kStripes / 3, kStripes),
                         [](const auto& test) { return test.param == kStripes ? "at_the_end" : "midway"; });

TEST_F(Interruption, TwoDisksLostOneAfterTheOtherBothEndUpInSpareRoom) {
  for (const char* name : {"disk6", "disk7"}) pool.backends.push_back(pool.scratch() / name);
  create();
  pool.destroy(7);
  const Paths stay = pool.backends_but({6, 7});
  const std::uint64_t before = footprint_of(folders_of(stay, "data")).inodes;
  ChildProcess repair(pool.command("rcfs-repair", {"--limit", "16M", "--spare", pool.backends}));
  ASSERT_TRUE(eventually([&] { return footprint_of(folders_of(stay, "data")).inodes > before + 2; }));
  suspend(repair.pid());
  pool.destroy(6);
  repair.signal(SIGCONT);
  ASSERT_TRUE(exited(repair.wait(), 3));
  pool.backends = stay;
  ASSERT_TRUE(exited(pool.repair({"--spare", stay}), 0));
  EXPECT_TRUE(pool.protects_all({}));
}

TEST_F(Interruption, AReplacementThatFailsHalfWayCostsNothing) {
  create();
  pool.destroy(2);
  ChildProcess repair(rebuild(2, "16M"));
  ASSERT_TRUE(comes_to_hold(2, kStripes / 3));
  suspend(repair.pid());
  pool.destroy(2);
  repair.signal(SIGCONT);
  ASSERT_TRUE(exited(repair.wait(), 3, pool.backends[2]));
  EXPECT_TRUE(pool.intact_without({2, 5}));
  ASSERT_TRUE(exited(pool.repair(pool.onto({2})), 0));
  EXPECT_TRUE(pool.protects_all({2}));
}

}  // namespace
}  // namespace rcfs::test
