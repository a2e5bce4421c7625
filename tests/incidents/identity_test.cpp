// A disk is known by what is written on it, never by its path.
#include <algorithm>

#include "rcfs/tests/incidents/checked_pool.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

class EmptyMountpoint : public ::testing::TestWithParam<bool> {};

TEST_P(EmptyMountpoint, IsAMissingDiskAndStaysEmptyUntilItIsReplaced) {
  const bool while_mounted = GetParam();
  CheckedPool pool;
  pool.create_and_store();
  const Path& bare = pool.backends[2];
  if (while_mounted) pool.mount();
  pool.unplug(2);
  fs::create_directory(bare);
  if (!while_mounted) pool.mount();
  pool.store("second");
  sync_file(pool.mountpoint());
  EXPECT_EQ(pool.state_of(2), while_mounted ? "failed" : "missing");
  pool.unmount();

  EXPECT_TRUE(exited(pool.repair(pool.backends), 3));
  EXPECT_TRUE(exited(pool.repair(pool.backends[0]), 3));
  EXPECT_TRUE(exited(pool.scrub(), 3));
  EXPECT_EQ(pool.state_of(2), "missing");
  EXPECT_TRUE(fs::is_empty(bare));

  ASSERT_TRUE(exited(pool.repair(pool.onto({2})), 0));
  EXPECT_TRUE(pool.protects_all({2}));
}

INSTANTIATE_TEST_SUITE_P(Identity, EmptyMountpoint, ::testing::Bool(),
                         [](const auto& test) { return test.param ? "while_mounted" : "before_mounting"; });

TEST(Identity, StrayFilesInTheMountpointOfADeadDiskNeitherStopTheMountNorAreTouched) {
  CheckedPool pool;
  pool.create_and_store();
  const Path other = pool.scratch() / "other";
  fs::create_directory(other);
  write_file(other / "not mounted", "");
  EXPECT_TRUE(
      exited(pool.rcfs({"mount", pool.backends, other, pool.mountpoint()}), 1, {other, "other files"}));

  pool.destroy(2);
  fs::rename(other, pool.backends[2]);
  const auto before = fingerprint({pool.backends[2]});
  ASSERT_TRUE(
      exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 0, {"degraded", pool.backends[2]}));
  pool.store("second");
  pool.unmount();
  EXPECT_TRUE(exited(pool.repair(pool.backends), 3));
  EXPECT_EQ(fingerprint({pool.backends[2]}), before);
  EXPECT_TRUE(pool.intact_without({0}));
}

TEST(Identity, DisksThatChangePlacesAndNamesNeedNoRebuild) {
  CheckedPool pool;
  pool.create_and_store();
  const std::string first_id = std::to_string(pool.status().number("backends/0/id"));
  const Path renamed = pool.scratch() / "renamed";
  fs::rename(pool.backends[0], renamed);
  for (std::size_t index = 1; index < 6; ++index) fs::rename(pool.backends[index], pool.backends[index - 1]);
  pool.backends.back() = renamed;
  std::ranges::reverse(pool.backends);
  const auto fragments = fingerprint(folders_of(pool.backends, "data"));

  pool.mount();
  EXPECT_TRUE(pool.intact());
  const Json status = pool.status();
  EXPECT_EQ(status.text("state"), "healthy");
  EXPECT_EQ(std::to_string(status.number(pool.entry_of(status, 0) + "id")), first_id);
  pool.unmount();
  // One alone finds the others at their new paths.
  const ProcessResult repaired = pool.repair({"--json", pool.backends[3]});
  ASSERT_TRUE(exited(repaired, 0));
  EXPECT_EQ(Json(repaired.out).number("bytes_rebuilt"), 0U);
  EXPECT_EQ(fingerprint(folders_of(pool.backends, "data")), fragments);
  EXPECT_TRUE(pool.protects_all({}));
}

TEST(Identity, DisksThatChangePlacesUnderAMountAreNotWrittenAsEachOther) {
  CheckedPool pool;
  pool.create_and_store();
  pool.mount();
  ASSERT_EQ(
      ::renameat2(AT_FDCWD, pool.backends[1].c_str(), AT_FDCWD, pool.backends[4].c_str(), RENAME_EXCHANGE),
      0);
  pool.store("second");
  pool.unmount();
  ASSERT_TRUE(exited(pool.repair(pool.backends), 0));
  EXPECT_TRUE(pool.protects_all({1, 4}));
}

TEST(Identity, NoCommandTakesADuplicateOrAStrangerForAMemberOrItsReplacement) {
  CheckedPool pool;
  pool.create_and_store();
  CheckedPool other;
  other.create_and_store();
  const Path link = pool.scratch() / "link";
  const Path copy = pool.scratch() / "copy";
  fs::create_directory_symlink(pool.backends[1], link);
  fs::copy(pool.backends[1], copy, fs::copy_options::recursive);
  pool.destroy(5);
  const Paths present = pool.backends_but({5});
  const auto everything = [&] { return fingerprint({pool.scratch(), other.scratch()}); };
  const auto before = everything();

  for (const Path& intruder : {pool.backends[1], link, copy, other.backends[5]}) {
    SCOPED_TRACE(intruder);
    EXPECT_TRUE(exited(pool.rcfs({"status", present, intruder}), 1, intruder));
    EXPECT_TRUE(exited(pool.rcfs({"scrub", intruder, present}), 1, intruder));
    EXPECT_TRUE(exited(pool.repair({present, intruder}), 1, intruder));
    EXPECT_TRUE(exited(pool.repair({present, "--onto", intruder}), 1, intruder));
    EXPECT_EQ(everything(), before);
  }
}

TEST(Identity, AStrangerAtAMembersOldPathIsLeftAlone) {
  CheckedPool pool;
  pool.create_and_store();
  CheckedPool other;
  other.create_and_store();
  pool.destroy(5);
  fs::rename(other.backends[5], pool.backends[5]);
  const auto before = fingerprint({pool.backends[5]});
  ASSERT_TRUE(exited(pool.rcfs({"mount", pool.backends[0], pool.mountpoint()}), 0, pool.backends[5]));
  pool.store("second");
  pool.unmount();
  EXPECT_TRUE(exited(pool.repair(pool.backends[0]), 3));
  EXPECT_EQ(fingerprint({pool.backends[5]}), before);
  EXPECT_TRUE(pool.intact_without({0, 5}));
}

}  // namespace
}  // namespace rcfs::test
