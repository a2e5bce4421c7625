// An old state never wins, and two histories are never joined.
#include "rcfs/tests/incidents/checked_pool.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

// Either half of this pool holds all its data.
class Halves : public ::testing::Test {
 protected:
  Halves() {
    pool.backends.resize(4);
    pool.create_and_store(2 * kMiB, {codec::CodeKind::msr, 4, 2, 3});
  }

  void store_without(const Indexes& away, const Path& folder) {
    pool.mount_without(away, "degraded");
    pool.store(folder, 2 * kMiB);
    pool.unmount();
  }

  void expect_refusal(const Paths& backends) {
    const auto before = fingerprint(backends);
    const Words reason{"diverged", backends};
    EXPECT_TRUE(exited(pool.rcfs({"mount", backends, pool.mountpoint()}), 1, reason));
    EXPECT_TRUE(exited(pool.rcfs({"mount", "-o", "degraded", backends, pool.mountpoint()}), 1, reason));
    EXPECT_TRUE(exited(pool.rcfs({"scrub", backends}), 1, reason));
    EXPECT_TRUE(exited(pool.repair(backends), 1, reason));
    EXPECT_EQ(fingerprint(backends), before);
  }

  const Indexes left{0, 1};
  const Indexes right{2, 3};
  CheckedPool pool;
};

TEST_F(Halves, TheStaleOneAloneIsReadOnlyAndThenCatchesUp) {
  store_without(right, "newer");
  const Paths stale = pool.backends_but(left);
  const auto before = fingerprint(stale);
  ASSERT_TRUE(exited(pool.rcfs({"mount", stale, pool.mountpoint()}), 0, {"read-only", "stale"}));
  EXPECT_TRUE(pool.expected.at("first").found_in(pool / "first"));
  EXPECT_EQ(errno_of(::mkdir((pool / "second history").c_str(), 0755)), EROFS);
  pool.unmount();
  EXPECT_TRUE(exited(pool.rcfs({"scrub", stale}), 1, "stale"));
  EXPECT_TRUE(exited(pool.repair(stale), 3));
  EXPECT_EQ(fingerprint(stale), before);

  ASSERT_TRUE(exited(pool.repair({stale, pool.backends_but(right)}), 0));
  EXPECT_TRUE(pool.protects_all(right));
}

// The stale half then has the higher epoch.
TEST_F(Halves, TheOneThatWasWrittenWinsOverOneThatWasOnlyMountedSince) {
  store_without(right, "newer");
  for (int times = 0; times < 3; ++times) {
    pool.mount_without(left, "degraded");
    pool.unmount();
  }
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_TRUE(pool.protects_all(right));
}

TEST_F(Halves, BothWrittenByForceAreNotJoinedAndBothAreKept) {
  store_without(right, "on the left");
  const auto on_the_left = pool.expected.extract("on the left");
  store_without(left, "on the right");
  expect_refusal(pool.backends);
  expect_refusal({pool.backends[1], pool.backends[2]});
  EXPECT_TRUE(exited(pool.rcfs({"mount", pool.backends[0], pool.mountpoint()}), 1, "diverged"));

  // As the error advises.
  pool.mount_without(right, "ro");
  EXPECT_TRUE(on_the_left.mapped().found_in(pool / on_the_left.key()));
  pool.unmount();
  ASSERT_TRUE(exited(pool.replace(left), 0));
  EXPECT_TRUE(pool.protects_all(left));
}

TEST_F(Halves, RebuildingFromTheStaleOneDoesNotOverruleTheNewer) {
  store_without(right, "newer");
  const Paths fresh{pool.scratch() / "new0", pool.scratch() / "new1"};
  ASSERT_TRUE(exited(pool.repair({pool.backends_but(left), "--onto", fresh[0], "--onto", fresh[1]}), 0));
  expect_refusal(pool.backends);
  EXPECT_TRUE(pool.intact_without(right));
}

// The old catalog knows nothing of the newer stripes, so a cleaner that believed it would delete them.
TEST(History, OldMetadataOnMostDisksNeverWinsOrCostsAFragment) {
  CheckedPool pool;
  pool.create_and_store();
  const Indexes restored{0, 1, 2, 3};
  const auto backup_of = [&](std::size_t index) { return Path(pool.backends[index].string() + ".backup"); };
  for (const std::size_t index : restored) {
    fs::copy(pool.backends[index], backup_of(index), fs::copy_options::recursive);
  }
  pool.mount();
  pool.store("newer");
  pool.unmount();
  for (const std::size_t index : restored) {
    fs::remove_all(backup_of(index) / "data");
    fs::copy(backup_of(index), pool.backends[index],
             fs::copy_options::recursive | fs::copy_options::overwrite_existing);
  }
  const auto fragments = fingerprint(folders_of(pool.backends, "data"));

  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  ASSERT_TRUE(exited(pool.scrub(), 0));
  EXPECT_EQ(fingerprint(folders_of(pool.backends, "data")), fragments);
  EXPECT_TRUE(pool.protects_all(restored));
}

TEST(History, DisksRestoredFromAnOldBackupAreStaleUntilRepaired) {
  CheckedPool pool;
  pool.create_and_store();
  const Path backup = pool.scratch() / "backup";
  fs::copy(pool.backends[0], backup, fs::copy_options::recursive);
  pool.mount();
  pool.store("newer");
  pool.unmount();
  pool.destroy(0);
  fs::rename(backup, pool.backends[0]);

  EXPECT_EQ(pool.state_of(0), "stale");
  ASSERT_TRUE(exited(pool.rcfs({"mount", "-o", "manual", pool.backends[0], pool.mountpoint()}), 0));
  EXPECT_TRUE(pool.intact());
  EXPECT_EQ(pool.status().number("tolerates"), 1U);
  pool.unmount();
  ASSERT_TRUE(exited(pool.repair(pool.backends[0]), 0));
  EXPECT_TRUE(pool.protects_all({0}));
}

}  // namespace
}  // namespace rcfs::test
