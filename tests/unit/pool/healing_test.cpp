// Rot: reading round it, healing it, and scrubbing for it.
#include "blob_store.h"

namespace rcfs::test {
namespace {

constexpr std::uint64_t kBody = 64 * kKiB;
constexpr std::uint64_t kHead = kBlockSize;

class Rot : public ::testing::Test {
 protected:
  void SetUp() override {
    auto filling = memory.open();
    blobs.add(*filling, 30);
    must(filling->close());
    sound = data_objects();
  }

  void flip(std::uint64_t stripe, unsigned node, std::uint64_t offset) {
    const auto [disk, name] = find_fragment(memory, stripe, node);
    disk->flip_bit(name, offset);
  }

  [[nodiscard]] std::map<std::pair<std::size_t, ObjectName>, std::string> data_objects() const {
    auto all = contents_of(memory);
    std::erase_if(all, [](const auto& entry) { return entry.first.second.kind != ObjectKind::data; });
    return all;
  }

  MemoryPool memory;
  Blobs blobs;
  std::map<std::pair<std::size_t, ObjectName>, std::string> sound;
};

TEST_F(Rot, ABadBlockIsServedRightRewrittenAndCounted) {
  flip(2, 1, kHead + 5000);
  auto pool = memory.open();
  EXPECT_TRUE(blobs.are_in(*pool));
  ASSERT_OK(pool->maintain());
  EXPECT_TRUE(data_objects() == sound);
  for (const MemberStatus& member : must(pool->status()).members) {
    EXPECT_EQ(member.errors, member.path == find_fragment(memory, 2, 1).first->location() ? 1 : 0);
  }
}

TEST_F(Rot, BadBlocksOnEveryFragmentEraseOnlyThemselves) {
  for (unsigned node = 0; node < 6; ++node)
    flip(2, node, kHead + (node / 3) * kBlockSize + node * kBlockSize * 2);
  auto pool = memory.open();
  EXPECT_TRUE(blobs.are_in(*pool));
  const ScrubReport report = must(pool->scrub());
  EXPECT_EQ(report.errors_found, 6);
  EXPECT_EQ(report.errors_mended, 6);
  EXPECT_TRUE(data_objects() == sound);
}

TEST_F(Rot, ADamagedHeadDoesNotCostItsBody) {
  for (unsigned node = 0; node < 6; ++node) flip(2, node, 200);
  EXPECT_TRUE(blobs.are_in(*memory.open(Mode::read_only)));
  EXPECT_EQ(must(memory.open()->scrub()).errors_mended, 6);
  EXPECT_TRUE(data_objects() == sound);
}

TEST_F(Rot, ScrubMendsTruncatedSwappedAndDeletedFragmentsAndRemovesStrays) {
  const auto [short_disk, short_name] = find_fragment(memory, 1, 5);
  short_disk->overwrite(short_name, short_disk->contents(short_name).substr(0, 10000));
  const auto [left_disk, left] = find_fragment(memory, 2, 0);
  const auto [right_disk, right] = find_fragment(memory, 3, 4);
  const std::string left_bytes = left_disk->contents(left);
  left_disk->overwrite(left, right_disk->contents(right));
  right_disk->overwrite(right, left_bytes);
  const auto [gone_disk, gone] = find_fragment(memory, 4, 2);
  gone_disk->erase(gone);
  memory.disk(0).overwrite({ObjectKind::data, 5000, left.version, 0}, "stray");

  auto pool = memory.open();
  const ScrubReport report = must(pool->scrub());
  EXPECT_EQ(report.errors_found, 4);
  EXPECT_EQ(report.errors_mended, 4);
  EXPECT_TRUE(data_objects() == sound);
  EXPECT_EQ(must(pool->status()).state, PoolState::healthy);
}

TEST_F(Rot, AllButOneCopyOfTheCatalogMayBeDamaged) {
  std::map<std::uint64_t, int> damaged_copies;
  for (std::size_t disk = 0; disk < 6; ++disk) {
    for (const ObjectName& name : objects_of_kind(memory.disk(disk), ObjectKind::catalog)) {
      if (++damaged_copies[name.version] < 4) memory.disk(disk).flip_bit(name, kHead + 20);
    }
  }
  auto pool = memory.open();
  EXPECT_TRUE(blobs.are_in(*pool));
  EXPECT_GE(must(pool->scrub()).errors_mended, 3);
  EXPECT_EQ(must(pool->scrub()).errors_found, 0);
}

TEST_F(Rot, WithNoCopyOfTheCatalogThePoolIsRefusedAndNotStartedAfresh) {
  for (std::size_t disk = 0; disk < 6; ++disk) {
    for (const ObjectName& name : objects_of_kind(memory.disk(disk), ObjectKind::catalog))
      memory.disk(disk).erase(name);
  }
  const auto before = contents_of(memory);
  EXPECT_TRUE(failed_with(memory.try_open(), std::errc::io_error, "no copy of the catalog"));
  EXPECT_EQ(must(memory.open(Mode::inspect)->status()).state, PoolState::unavailable);
  EXPECT_EQ(contents_of(memory), before);
}

Status put_records(Pool& pool, int first, int step) {
  Transaction transaction = must(pool.begin(Purpose::grow));
  for (int i = first; i < 400; i += step)
    transaction.put(fmt::format("r{:03}", i), random_bytes(static_cast<std::uint64_t>(i), 200));
  transaction.commit();
  return pool.checkpoint();
}

std::unique_ptr<Pool> open_with_a_table_lost(MemoryPool& memory) {
  auto pool = memory.open();
  must(put_records(*pool, 0, 1));
  for (std::size_t disk = 0; disk < 6; ++disk) {
    for (const ObjectName& name : objects_of_kind(memory.disk(disk), ObjectKind::catalog)) {
      if (memory.disk(disk).contents(name).size() > 60000) memory.disk(disk).flip_bit(name, 40000);
    }
  }
  return pool;
}

TEST(DamagedCatalog, DoesNotHangTheRefusalOfAWrite) {
  MemoryPool memory({.threads = true});
  const auto pool = open_with_a_table_lost(memory);
  // From 19 new tables on, RocksDB has a merge wait for the compaction that keeps failing.
  for (int table = 0; table < 20; ++table) ASSERT_OK(put_records(*pool, table, 399 - table));
  EXPECT_TRUE(failed_with(pool->begin(Purpose::grow, kGiB), std::errc::no_space_on_device));
}

TEST(DamagedCatalog, IsRememberedAndDoesNotStopCommits) {
  MemoryPool memory;
  auto pool = open_with_a_table_lost(memory);
  EXPECT_EQ(must(pool->scrub()).errors_found, 4);
  // Enough tables to start a compaction, which meets the damage.
  for (int table = 0; table < 4; ++table) ASSERT_OK(put_records(*pool, table, 399 - table));
  ASSERT_OK(pool->close());
  pool.reset();
  EXPECT_EQ(must(memory.open(Mode::inspect)->status()).state, PoolState::damaged);
}

TEST_F(Rot, StripesThatOnlyAwaitMembersAreNotCalledLost) {
  auto pool = memory.open(Mode::write, {1, 2, 3, 4, 5});
  blobs.add(*pool, 10);
  ASSERT_OK(pool->close());
  pool.reset();
  pool = memory.open(Mode::write, {0, 1, 2, 3});
  EXPECT_EQ(must(pool->repair({})).stripes_beyond_repair, 0);
  EXPECT_TRUE(must(pool->lost_runs({}, 10)).empty());
  EXPECT_EQ(must(pool->status()).state, PoolState::unavailable);
}

TEST_F(Rot, ScrubMendsACopyOfTheJournal) {
  auto pool = memory.open();
  blobs.add(*pool, 1, 100);
  ASSERT_OK(pool->sync());
  for (std::size_t disk = 0; disk < 6; ++disk) {
    for (const ObjectName& name : objects_of_kind(memory.disk(disk), ObjectKind::journal)) {
      memory.disk(disk).flip_bit(name, kBlockSize + 50);
    }
  }
  EXPECT_EQ(must(pool->scrub()).errors_mended, 3);
  memory.crash(pool);
  EXPECT_TRUE(blobs.are_in(*memory.open()));
}

TEST_F(Rot, BeyondTheCodeOnlyTheDamagedBlocksAreLost) {
  for (const unsigned node : {0U, 4U, 5U}) flip(2, node, kHead + kBlockSize);
  for (const unsigned node : {4U, 5U}) {
    for (std::uint64_t at = 3 * kBlockSize; at < kBody; at += 2 * kBlockSize) flip(2, node, kHead + at);
  }
  auto pool = memory.open();
  const Location lost{StripeId(2), PayloadOffset(kBlockSize), kBlockSize};
  EXPECT_TRUE(failed_with(read_run(*pool, lost), std::errc::io_error, "stripe 2"));
  EXPECT_OK(read_run(*pool, {StripeId(2), PayloadOffset(0), kBlockSize}));
  EXPECT_OK(read_run(*pool, {StripeId(2), lost.end(), 4 * kBody - lost.end().value}));
  const ScrubReport report = must(pool->scrub());
  EXPECT_GT(report.errors_found, report.errors_mended);
  EXPECT_EQ(must(pool->lost_runs({}, 10)), std::vector{lost});
  EXPECT_EQ(must(pool->status()).state, PoolState::damaged);

  for (int blob = 0; blob < 30; ++blob) ASSERT_OK(erase_blob(*pool, fmt::format("{:06}", blob)));
  EXPECT_EQ(must(pool->status()).state, PoolState::healthy);
}

TEST_F(Rot, AnInterruptedScrubGoesOnWhereItStopped) {
  auto pool = memory.open();
  const std::uint64_t whole = must(pool->scrub()).bytes_checked;
  EXPECT_TRUE(failed_with(pool->scrub([](Progress p) { return p.done_bytes < p.total_bytes * 3 / 4; }),
                          std::errc::operation_canceled));
  ASSERT_OK(pool->sync());
  memory.crash(pool);
  pool = memory.open();
  const std::uint64_t before = memory.bytes_read();
  const ScrubReport report = must(pool->scrub());
  EXPECT_TRUE(report.resumed);
  EXPECT_GE(report.bytes_checked, whole);
  EXPECT_LT(memory.bytes_read() - before, whole / 2);
  EXPECT_FALSE(must(pool->scrub()).resumed);
}

}  // namespace
}  // namespace rcfs::test
