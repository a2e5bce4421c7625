// What is peculiar to pools of the `functional` and `hybrid` codes.
#include "blob_store.h"
#include "rcfs/codec/code.h"

namespace rcfs::test {
namespace {

using codec::CodeKind;

constexpr codec::CodeSpec kFunctional{CodeKind::functional, 6, 4, 5, 1};
constexpr codec::CodeSpec kHybrid{CodeKind::hybrid, 6, 4, 4};

void reopen(LivePool& live) {
  if (live.pool) must(live.pool->close());
  live.pool.reset();
  live.pool = live.memory.open();
}

// Empties these disks while the pool is closed, and rebuilds them.
JobReport replace(LivePool& live, const std::vector<std::size_t>& disks) {
  must(live.pool->close());
  live.pool.reset();
  RepairOptions options;
  for (const std::size_t disk : disks) {
    live.memory.disk(disk).wipe();
    options.onto.push_back(live.memory.disk(disk).location());
  }
  reopen(live);
  return must(live.pool->repair(options));
}

double per_byte(std::uint64_t bytes, const JobReport& report) {
  return static_cast<double>(bytes) / static_cast<double>(report.bytes_rebuilt);
}

TEST(FunctionalPool, HelpersReadTheirFragmentsAndSendOneSymbolEach) {
  LivePool live({.code = kFunctional, .disk_size = 256 * kMiB, .fragment_size = 3 * kMiB}, 0);
  for (int i = 0; i < 11; ++i) must(put_blob(*live.pool, std::to_string(i), random_bytes(1, 2 * kMiB)));
  const JobReport report = replace(live, {2});
  EXPECT_NEAR(per_byte(report.bound_bytes, report), 5.0 / 3, 0.01);
  EXPECT_NEAR(per_byte(report.bytes_sent, report), 5.0 / 3, 0.02);
  EXPECT_NEAR(per_byte(report.bytes_read, report), 5, 0.03);
  EXPECT_LE(report.bytes_sent - report.bound_bytes, 2 * kBlockSize) << "only the heads of catalog copies";
}

TEST(FunctionalPool, ADiskThatDiesUnderAnOpenPoolIsForecastAndRepairedLikeOneThatWasMissing) {
  LivePool live({.code = kFunctional, .fragment_size = 768 * kKiB}, 90);
  live.memory.disk(2).wipe();
  std::ignore = live.status();
  RepairOptions options;
  options.onto = {live.memory.add_disk().location()};
  options.dry_run = true;
  const JobReport forecast = must(live.pool->repair(options));
  EXPECT_EQ(forecast.bytes_copied, 0);
  options.dry_run = false;
  const JobReport report = must(live.pool->repair(options));
  EXPECT_NEAR(per_byte(forecast.bytes_rebuilt, report), 1, 0.02);
  EXPECT_NEAR(per_byte(report.bytes_sent, report), 5.0 / 3, 0.06);
}

TEST(FunctionalPool, StaysWholeThroughRepairsOfOneDiskAndOfTwo) {
  LivePool live({.code = kFunctional}, 15);
  for (std::size_t round = 0; round < 9; ++round) {
    replace(live, round % 4 == 3 ? std::vector{round % 6, (round + 2) % 6} : std::vector{round % 6});
    live.blobs.add(*live.pool, 1);
    ASSERT_TRUE(live.blobs.are_in(*live.pool));
    ASSERT_EQ(must(live.pool->scrub()).errors_found, 0);
  }
  EXPECT_TRUE(live.ends_whole(kSix, 4));
}

TEST(FunctionalPool, AReplacedFragmentNeverPassesForItsSuccessor) {
  LivePool live({.code = kFunctional}, 20);
  reopen(live);
  MemoryDisk& disk = live.memory.disk(1);
  const std::shared_ptr<MemoryDisk> old = disk.clone("/old");
  replace(live, {1});
  const std::vector<ObjectName> before = objects_of_kind(*old, ObjectKind::data);
  const std::vector<ObjectName> after = objects_of_kind(disk, ObjectKind::data);
  ASSERT_EQ(after.size(), before.size());
  ASSERT_NE(after.front(), before.front());

  // The old disk is back beside the pool, and its fragments have been copied over the new ones.
  live.memory.add_disk(old);
  std::uint64_t swapped = 0;
  for (std::size_t i = 0; i < after.size(); ++i) {
    if (after[i] != before[i]) ++swapped;
    disk.overwrite(after[i], old->contents(before[i]));
  }
  reopen(live);
  EXPECT_EQ(must(live.pool->scrub()).errors_mended, swapped);
  EXPECT_TRUE(live.ends_whole(kSix, 4));
}

TEST(FunctionalPool, ReadsGoRoundAPredecessorAndARepairRoundABadHelper) {
  LivePool live({.code = kFunctional}, 20);
  reopen(live);
  const std::shared_ptr<MemoryDisk> old = live.memory.disk(0).clone("/old");
  replace(live, {0});
  const ObjectName successor = objects_of_kind(live.memory.disk(0), ObjectKind::data).front();
  live.memory.disk(0).overwrite(successor, old->contents(objects_of_kind(*old, ObjectKind::data).front()));
  EXPECT_TRUE(live.blobs.are_in(*live.pool));
  ASSERT_OK(live.pool->scrub());

  const ObjectName helper = objects_of_kind(live.memory.disk(3), ObjectKind::data).front();
  live.memory.disk(3).flip_bit(helper, 3 * kBlockSize);
  EXPECT_EQ(replace(live, {4}).stripes_beyond_repair, 0);
  EXPECT_EQ(must(live.pool->scrub()).errors_found, 0);
  EXPECT_TRUE(live.ends_whole(kSix, 4));
}

TEST(FunctionalPool, ARedrawnFragmentCarriesItsCoefficients) {
  LivePool live({.code = kFunctional}, 10);
  reopen(live);
  const auto [disk, name] = find_fragment(live.memory, 1, 0);
  const auto draw = must(codec::Code::get(kFunctional))->redraw(0, codec::NodeSet().set());
  EXPECT_FALSE(disk->contents(name).contains(draw->coefficients));
  replace(live, {static_cast<std::size_t>(disk->location().back() - '0')});
  EXPECT_TRUE(disk->contents(objects_of_kind(*disk, ObjectKind::data).front()).contains(draw->coefficients));
}

TEST(HybridPool, ARepairSendsOneByteForEachAndTheCopiesAreSpreadEvenly) {
  LivePool live({.code = kHybrid, .disk_size = 256 * kMiB, .fragment_size = 512 * kKiB}, 0);
  for (int i = 0; i < 24; ++i) must(put_blob(*live.pool, std::to_string(i), random_bytes(1, 2 * kMiB)));
  const JobReport report = replace(live, {3});
  EXPECT_EQ(report.bound_bytes, report.bytes_rebuilt);
  EXPECT_NEAR(per_byte(report.bytes_sent, report), 1, 0.02);
  for (const MemberStatus& member : live.status().members)
    EXPECT_NEAR(static_cast<double>(member.used_bytes), 24 * 9 * 512.0 * kKiB / 6, 4.0 * kMiB);
}

TEST(HybridPool, ToleratesJustWhatItSays) {
  LivePool live({.code = kHybrid}, 30);
  EXPECT_EQ(live.status().tolerates, 2);
  ASSERT_TRUE(live.ends_whole(kSix, 4));
  EXPECT_EQ(must(live.memory.open(Mode::inspect, {0, 1, 2, 3, 4})->status()).tolerates, 1);
  // With one more gone, only the stripes whose copy is left can be read.
  const auto rescued = live.memory.open(Mode::rescue, {0, 1, 2});
  EXPECT_EQ(must(rescued->status()).state, PoolState::unavailable);
  for (std::uint64_t stripe = 1; stripe <= 8; ++stripe) {
    const MemoryDisk* copy = find_fragment(live.memory, stripe, 0).first;
    const Location whole{StripeId(stripe), PayloadOffset(0), rescued->stripe_capacity()};
    EXPECT_EQ(read_run(*rescued, whole).has_value(), copy->location() < "/disk3") << stripe;
  }
}

TEST(HybridPool, ARebalanceLeavesTheCopiesOnTheLargeDisk) {
  LivePool live({.code = kHybrid, .disks = 7, .disk_size = 8 * kMiB, .sizes = {80 * kMiB}}, 120);
  const std::uint64_t before = live.pool->usage().free;
  ASSERT_OK(live.pool->rebalance());
  EXPECT_GT(live.pool->usage().free, before - before / 20);
}

TEST(HybridPool, FilesThatAreMissingWhileTheCopyIsAwayCanBePutBack) {
  LivePool live({.code = kHybrid}, 10);
  reopen(live);
  live.pool.reset();
  find_fragment(live.memory, 1, 0).first->unplug();
  std::vector<std::tuple<MemoryDisk*, ObjectName, std::string>> taken;
  for (const unsigned node : {1U, 2U, 3U}) {
    const auto [disk, name] = find_fragment(live.memory, 1, node);
    taken.emplace_back(disk, name, disk->contents(name));
    disk->erase(name);
  }
  reopen(live);
  ASSERT_OK(live.pool->scrub());
  for (const auto& [disk, name, bytes] : taken) disk->overwrite(name, bytes);
  reopen(live);
  EXPECT_TRUE(live.blobs.are_in(*live.pool));
}

TEST(HybridPool, WhatIsSaidToBeFreeFitsOnEqualAndMixedDisks) {
  for (const auto& sizes : {std::vector<std::uint64_t>{}, {30 * kMiB, 12 * kMiB, 12 * kMiB}}) {
    MemoryPool memory(
        {.code = kHybrid, .disks = sizes.empty() ? 6U : 8U, .disk_size = 8 * kMiB, .sizes = sizes});
    auto pool = memory.open();
    const std::uint64_t promised = pool->usage().free;
    EXPECT_GT(promised, 14 * kMiB);
    const std::string bytes = random_bytes(1, 50000);
    std::uint64_t count = 0;
    Status outcome;
    while ((outcome = put_blob(*pool, std::to_string(count), bytes))) ++count;
    EXPECT_TRUE(failed_with(outcome, std::errc::no_space_on_device, "the pool is full"));
    EXPECT_GE((count + 1) * bytes.size(), promised);
    ASSERT_OK(pool->close());
    pool.reset();
    EXPECT_EQ(must(memory.open()->status()).state, PoolState::healthy);
  }
}

}  // namespace
}  // namespace rcfs::test
