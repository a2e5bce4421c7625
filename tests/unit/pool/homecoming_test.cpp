// Members that leave and return while the pool is open.
#include "blob_store.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;
using codec::CodeKind;

struct UnaidedPool : LivePool {
  explicit UnaidedPool(const MemoryPoolShape& shape = {}) : LivePool(shape, 20, /*unaided=*/true) {}

  void wait(std::chrono::seconds time) {
    std::ignore = pool->maintain();
    memory.let_pass(time);
    std::ignore = pool->maintain();
  }
};

TEST(Homecoming, AMemberThatReturnsIsCaughtUpUnaided) {
  UnaidedPool live;
  live.memory.disk(1).unplug();
  live.blobs.add(*live.pool, 10);
  live.wait(10s);
  EXPECT_EQ(live.status().members.at(1).state, MemberState::failed);
  live.memory.disk(1).plug();
  live.wait(0s);
  EXPECT_TRUE(live.ends_whole(kSix, 4));
}

TEST(Homecoming, SoIsOneThatWasMissingAtTheOpenButNotOneThatWasLeftOut) {
  UnaidedPool live;
  live.memory.crash(live.pool);
  OpenOptions options;
  options.unaided = true;
  live.memory.disk(0).unplug();
  live.pool = must(
      Pool::open({"/disk0", "/disk2", "/disk3", "/disk4", "/disk5"}, options, live.memory.environment()));
  live.blobs.add(*live.pool, 10);
  live.memory.disk(0).plug();
  live.wait(10s);
  EXPECT_EQ(live.status().members.at(0).state, MemberState::online);
  EXPECT_EQ(live.status().members.at(1).state, MemberState::missing);
  RepairOptions repair;
  repair.look_in = {"/disk1"};
  ASSERT_OK(live.pool->repair(repair));
  EXPECT_TRUE(live.ends_whole(kSix, 4));
}

TEST(Homecoming, WritesGoOnWhenTooManyWereAwayForAWhile) {
  UnaidedPool live;
  live.blobs.add(*live.pool, 1, 1000);
  for (std::size_t i = 0; i < 5; ++i) live.memory.disk(i).unplug();
  EXPECT_FALSE(live.pool->sync());
  for (std::size_t i = 0; i < 5; ++i) {
    live.memory.disk(i).plug();
    live.wait(10s);
    EXPECT_EQ(live.pool->sync().has_value(), i >= 2) << i;
  }
  EXPECT_TRUE(live.ends_whole(kSix, 4));
}

TEST(Homecoming, AHalfThatWasWrittenElsewhereIsLeftAlone) {
  UnaidedPool live({.code = {CodeKind::mirror, 2, 1, 1}});
  live.memory.disk(1).unplug();
  live.blobs.add(*live.pool, 1);
  live.wait(10s);
  live.memory.disk(1).plug();
  {
    OpenOptions options;
    options.mode = Mode::write_degraded;
    const std::string nowhere = live.memory.add_disk().location();
    const auto other = must(Pool::open({"/disk1", nowhere}, options, live.memory.environment()));
    ASSERT_OK(put_blob(*other, "theirs", "x"));
    ASSERT_OK(other->close());
  }
  const std::uint64_t writes = live.memory.disk(1).write_count();
  live.wait(10s);
  EXPECT_TRUE(live.status().members.at(1).problem.contains("mounted elsewhere"));
  EXPECT_EQ(live.memory.disk(1).write_count(), writes);
}

TEST(Homecoming, MembersThatWereOpenedElsewhereWhileWritesHadStoppedAreLeftAlone) {
  UnaidedPool live;
  for (std::size_t i = 1; i < 6; ++i) live.memory.disk(i).unplug();
  live.wait(10s);
  for (std::size_t i = 1; i < 6; ++i) live.memory.disk(i).plug();
  ASSERT_OK(live.memory.open(Mode::write, {1, 2, 3, 4, 5})->close());
  const auto before = contents_of(live.memory);
  live.wait(10s);
  EXPECT_FALSE(live.status().writable);
  EXPECT_EQ(contents_of(live.memory), before);
}

TEST(Homecoming, OneThatStaysAwayForADayOfOpenTimeIsRebuiltOnTheOthers) {
  UnaidedPool live({.disks = 7});
  live.memory.disk(6).unplug();
  live.wait(20h);
  EXPECT_EQ(live.status().members.at(6).spared_in, 4h);
  ASSERT_OK(live.pool->close());
  live.pool.reset();
  live.memory.let_pass(1000h);
  live.pool = live.memory.open_unaided();
  live.wait(3h);
  EXPECT_EQ(live.status().state, PoolState::degraded);
  live.wait(1h);
  EXPECT_TRUE(live.ends_whole(kSix, 4));
}

TEST(Homecoming, NoneIsGivenUpThatWasNotLookedForOrWhileFewerThanNAreLeft) {
  UnaidedPool live({.disks = 7});
  live.memory.disk(0).unplug();
  live.memory.disk(1).unplug();
  live.wait(48h);
  EXPECT_EQ(live.status().members.size(), 7);
  EXPECT_EQ(live.status().members.at(0).spared_in, std::nullopt);
  live.memory.crash(live.pool);

  live.memory.disk(1).plug();
  OpenOptions options;
  options.unaided = true;
  std::vector<std::string> named = live.memory.locations();
  named.erase(named.begin());
  live.pool = must(Pool::open(named, options, live.memory.environment()));
  live.wait(48h);
  EXPECT_TRUE(live.status().members.at(0).left_out);
  live.memory.disk(0).plug();
  RepairOptions repair;
  repair.onto = {"/disk0"};
  ASSERT_OK(live.pool->repair(repair));
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5, 6}, 5));
}

TEST(Homecoming, ARestoredBackupCountsForNothingUntilItsAuditHasEnded) {
  LivePool live({}, 20);
  const std::shared_ptr<MemoryDisk> backup = live.memory.disk(0).clone("/backup");
  for (int round = 0; round < 3; ++round) {
    live.blobs.add(*live.pool, 5);
    ASSERT_OK(live.pool->checkpoint());
  }
  live.memory.disk(0).wipe();
  RepairOptions options;
  options.look_in = {live.memory.add_disk(backup).location()};
  options.progress = [&, calls = 0](Progress) mutable {
    EXPECT_EQ(live.status().tolerates, 1);
    return ++calls < 2;
  };
  EXPECT_TRUE(failed_with(live.pool->repair(options), std::errc::operation_canceled));
  live.memory.crash(live.pool);
  EXPECT_EQ(must(live.memory.open(Mode::inspect)->status()).tolerates, 1);
  live.pool = live.memory.open();
  ASSERT_OK(live.pool->repair({}));
  EXPECT_TRUE(live.ends_whole({6, 1, 2, 3, 4, 5}, 4));
}

TEST(Homecoming, AReplacementWaivesTheQuorumOnlyUntilMostAreBack) {
  LivePool live({.code = {CodeKind::mirror, 3, 1, 1}}, 5);
  for (const std::size_t index : {1U, 2U}) live.memory.disk(index).wipe();
  RepairOptions options;
  options.onto = {"/disk1"};
  ASSERT_OK(live.pool->repair(options));
  EXPECT_TRUE(live.status().writable);
  live.memory.disk(1).wipe();
  EXPECT_FALSE(live.status().writable);
}

TEST(Homecoming, APoolThatCannotBeHelpedLeavesItsDisksAlone) {
  UnaidedPool live;
  live.memory.disk(0).unplug();
  live.wait(10s);
  EXPECT_EQ(live.status().members.at(0).spared_in, std::nullopt);
  const auto io = [&] { return std::pair(live.memory.bytes_read(), live.memory.write_count()); };
  const auto before = io();
  for (int day = 0; day < 3; ++day) live.wait(24h);
  EXPECT_EQ(live.status().members.size(), 6);
  EXPECT_EQ(io(), before);
}

}  // namespace
}  // namespace rcfs::test
