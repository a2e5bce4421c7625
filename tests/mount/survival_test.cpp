// Files come back, whatever the code allows to be lost.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <random>

#include "rcfs/base/types.h"
#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;
using codec::CodeKind;

class EachCode : public ::testing::TestWithParam<codec::CodeSpec> {};

TEST_P(EachCode, AnyKBackendsMovedAndShuffledGiveEveryByte) {
  const codec::CodeSpec code = GetParam();
  TestPool pool(code.n);
  pool.create_small(code);
  const FileSet files = FileSet().add_small(2000, 5000).add("large", 12 * kMiB + 1);
  pool.fill(files);

  Paths places = pool.backends;
  std::mt19937 random(code.n);
  for (unsigned chosen = 0; chosen < 1U << code.n; ++chosen) {
    if (std::cmp_not_equal(std::popcount(chosen), code.k)) continue;
    pool.backends.clear();
    for (unsigned index = 0; index < code.n; ++index) {
      const Path moved = places[index].parent_path() / fmt::format("moved {}", random());
      fs::rename(std::exchange(places[index], moved), moved);
      if ((chosen >> index & 1U) != 0) pool.backends.push_back(moved);
    }
    std::ranges::shuffle(pool.backends, random);
    ASSERT_TRUE(pool.serves(files)) << "from the backends in the mask " << chosen;
  }
}

INSTANTIATE_TEST_SUITE_P(Survival, EachCode,
                         ::testing::Values(kDefaultCode, codec::CodeSpec{CodeKind::mbr, 4, 2, 3},
                                           codec::CodeSpec{CodeKind::rs, 4, 2, 2},
                                           codec::CodeSpec{CodeKind::mirror, 3, 1, 1},
                                           codec::CodeSpec{CodeKind::hybrid, 4, 2, 2},
                                           codec::CodeSpec{CodeKind::functional, 4, 2, 3, 1}),
                         [](const auto& test) { return std::string(name_of(test.param.kind)); });

class EachEngine : public ::testing::TestWithParam<const char*> {
 protected:
  EachEngine() { pool.options.environment = {fmt::format("RCFS_IO_ENGINE={}", GetParam())}; }

  TestPool pool;
};

TEST_P(EachEngine, TwoLostBackendsAreRebuiltInOneRun) {
  ASSERT_TRUE(holds(pool.rcfs("--version").out, fmt::format("I/O engine: {}", GetParam())));
  pool.create_small();
  const FileSet files = FileSet().add_small(300).add("large", 16 * kMiB);
  pool.fill(files);
  pool.destroy(1);
  pool.destroy(4);
  ASSERT_EQ(pool.status().number("tolerates"), 0U);

  // One goes to its old path, which is also among the pool's, and one to a new path.
  const Path replacement = pool.scratch() / "replacement";
  ASSERT_TRUE(exited(pool.repair({pool.backends, "--onto", pool.backends[1], "--onto", replacement}), 0));
  pool.backends[4] = replacement;
  EXPECT_EQ(pool.status().number("tolerates"), 2U);
  EXPECT_TRUE(pool.serves(files, {0, 2}));
  EXPECT_TRUE(pool.serves(files, {3, 5}));
}

TEST_P(EachEngine, WhatWasSyncedSurvivesAKilledDaemonAndTwoLosses) {
  const FileSet files = FileSet().add_small(100).add("large", 5 * kMiB + 17);
  for (const std::size_t first : {0U, 2U, 4U}) {
    for (std::size_t index = 0; index < pool.backends.size(); ++index) pool.destroy(index);
    pool.create_small();
    pool.mount("commit=3600");
    files.write_to(pool / "synced");
    for (const Path& file : files_by_size(pool / "synced")) sync_file(file);
    write_file(pool / "unsynced", random_bytes(1, 3 * kMiB));
    ASSERT_EQ(pool.signal_daemon(SIGKILL), 128 + SIGKILL);
    pool.destroy(first);
    pool.destroy(first + 1);
    pool.mount();
    EXPECT_TRUE(files.found_in(pool / "synced"));
    pool.unmount();
  }
}

INSTANTIATE_TEST_SUITE_P(Survival, EachEngine, ::testing::Values("io_uring", "threads"),
                         [](const auto& test) { return std::string(test.param); });

TEST(Survival, WritesGoOnWhileBackendsFail) {
  TestPool pool;
  pool.create_small();
  pool.mount();
  const FileSet part = FileSet().add_small(50).add("large", 4 * kMiB);
  part.write_to(pool / "before");
  sync_file(pool.mountpoint());

  // A disk that was unmounted leaves its bare directory.
  pool.unplug(2);
  fs::create_directory(pool.backends[2]);
  part.write_to(pool / "between");
  pool.destroy(5);
  part.write_to(pool / "after");
  sync_file(pool.mountpoint());
  EXPECT_TRUE(eventually([&] { return pool.status().number("tolerates") == 0; }));
  EXPECT_EQ(pool.status().text("state"), "degraded");

  pool.remount();
  for (const char* folder : {"before", "between", "after"}) EXPECT_TRUE(part.found_in(pool / folder));
  EXPECT_TRUE(fs::is_empty(pool.backends[2]));
}

TEST(Survival, TooManyLossesFailLoudlyAndKeepWhatWasSynced) {
  TestPool pool;
  pool.create_small();
  pool.mount("commit=3600");
  write_file(pool / "synced", "kept");
  sync_file(pool / "synced");
  write_file(pool / "late", "at risk");
  for (const std::size_t index : {0U, 1U, 2U, 3U}) pool.unplug(index);
  EXPECT_EQ(errno_of(::fsync(open_file(pool / "late", O_RDONLY).get())), EIO);
  EXPECT_TRUE(exited(pool.rcfs({"unmount", pool.mountpoint()}), 1, {pool.mountpoint(), "may be lost"}));
  EXPECT_EQ(pool.await_daemon(), 1);

  for (const std::size_t index : {0U, 1U, 2U, 3U}) pool.plug(index);
  pool.mount();
  EXPECT_EQ(read_file(pool / "synced"), "kept");
}

TEST(Survival, RepairCompletesWhatWasWrittenWhileABackendWasAway) {
  TestPool pool;
  pool.create_small();
  pool.unplug(3);
  const FileSet files = FileSet().add_small(100).add("large", 6 * kMiB);
  pool.fill(files);
  pool.plug(3);
  EXPECT_EQ(pool.status().text("backends/3/state"), "stale");
  ASSERT_TRUE(exited(pool.repair(pool.backends[0]), 0));
  EXPECT_TRUE(pool.serves(files, {0, 1}));
}

TEST(Survival, SpareRoomTakesALostBackend) {
  TestPool pool(7);
  pool.create_small();
  const FileSet files = FileSet().add("large", 8 * kMiB);
  pool.fill(files);
  pool.destroy(6);
  pool.backends.pop_back();
  ASSERT_TRUE(exited(pool.repair({"--spare", pool.backends[0]}), 0));
  EXPECT_EQ(pool.status().length("backends"), 6U);
  EXPECT_TRUE(pool.serves(files, {0, 1}));
}

TEST(Survival, HalfAMirrorIsReadOnlyUnlessAskedAndCanBeMended) {
  TestPool pool(2);
  pool.create({"--code", "mirror"});
  pool.destroy(0);
  ASSERT_TRUE(exited(pool.rcfs({"mount", pool.backends, pool.mountpoint()}), 0, {"warning", "read-only"}));
  EXPECT_EQ(errno_of(::mkdir((pool / "new").c_str(), 0755)), EROFS);
  pool.remount("degraded");
  const FileSet files = FileSet().add_small(20);
  files.write_to(pool.mountpoint());
  pool.unmount();

  const ProcessResult advice = pool.repair(pool.backends);
  EXPECT_TRUE(exited(advice, 3));
  EXPECT_TRUE(holds(advice.out, "--onto " + pool.backends[0].string()));
  ASSERT_TRUE(exited(pool.repair({pool.backends[1], "--onto", pool.backends[0]}), 0));
  EXPECT_TRUE(pool.serves(files, {1}));
}

TEST(Survival, RescueMountsWithOneLossTooMany) {
  TestPool pool;
  pool.create_small();
  pool.fill(FileSet().add("large", 4 * kMiB));
  for (const std::size_t index : {0U, 1U, 2U}) pool.destroy(index);
  const auto before = fingerprint(pool.backends);
  pool.mount("rescue");
  EXPECT_EQ(fs::file_size(pool / "large"), 4 * kMiB);
  EXPECT_THROW(read_file(pool / "large"), std::system_error);
  EXPECT_EQ(errno_of(::unlink((pool / "large").c_str())), EROFS);
  pool.unmount();
  EXPECT_EQ(fingerprint(pool.backends), before);
}

}  // namespace
}  // namespace rcfs::test
