#include <bitset>

#include "blob_store.h"
#include "rcfs/fs/pool/commit/recovery.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs::test {
namespace {

std::size_t data_stripes(const MemoryPool& memory) {
  return objects_of_kind(memory.disk(0), ObjectKind::data).size();
}

TEST(Space, FragmentsScaleWithTheSmallestMember) {
  const codec::CodeSpec code{codec::CodeKind::msr, 6, 4, 5};
  EXPECT_EQ(choose_full_coding(code, 200 * kMiB, 0).body_size(), kMiB);
  EXPECT_EQ(choose_full_coding(code, kGiB, 0).body_size(), 4 * kMiB);
  EXPECT_EQ(choose_full_coding(code, 30000 * kGiB, 0).body_size(), 8 * kMiB);
  EXPECT_EQ(choose_full_coding({codec::CodeKind::msr, 20, 16, 19}, 200 * kMiB, 0).body_size(), 4 * kMiB);
}

TEST(Space, AShortStripeFitsTheOpenStripesMemoryAndWastesLittle) {
  for (const auto kind : {codec::CodeKind::msr, codec::CodeKind::mbr}) {
    const Coding full = choose_full_coding({kind, 14, 10, 13}, 0, kMiB);
    for (std::uint64_t length = 1; length <= full.capacity(); length += 1 + length / 9) {
      const Coding coding = coding_for_length(full, length);
      EXPECT_GE(coding.capacity(), length);
      EXPECT_LE(coding.capacity(), std::min(full.capacity(), 2 * length + 10 * kBlockSize));
      EXPECT_EQ(coding.losses(), 4);
    }
  }
}

TEST(Space, AStripeIsFreedOnlyByACheckpointAndNotUnderAReader) {
  MemoryPool memory;
  auto pool = memory.open();
  const std::string bytes = random_bytes(1, 2 * pool->stripe_capacity());
  ASSERT_OK(put_blob(*pool, "a", bytes));
  ASSERT_OK(pool->sync());
  std::optional<PinnedRun> run = must(pool->view().pin({StripeId(1), PayloadOffset(0), 100}));
  ASSERT_OK(erase_blob(*pool, "a"));
  ASSERT_OK(pool->sync());
  EXPECT_EQ(data_stripes(memory), 2);
  ASSERT_OK(pool->checkpoint());
  EXPECT_EQ(data_stripes(memory), 1);
  EXPECT_EQ(as_text(must(pool->read(*run)).front().bytes()), bytes.substr(0, 100));
  run.reset();
  ASSERT_OK(pool->maintain());
  EXPECT_EQ(data_stripes(memory), 0);
}

// A job's threads retire copies at any moment, also between a commit's cut and its checkpoint.
TEST(Space, AnOldCopyOutlastsTheCheckpointThatWasUnderWayWhenItWasGivenUp) {
  LivePool live({}, 10);
  ASSERT_OK(live.pool->close());
  live.pool.reset();
  const std::unique_ptr<PoolCore> core =
      must(recover_pool(live.memory.locations(), {}, live.memory.environment()));
  Reclaimer& reclaimer = core->reclaimer;
  reclaimer.retire(must(core->ledger.find(StripeId(1))).value());
  reclaimer.cover_retired();
  reclaimer.release_covered();
  EXPECT_FALSE(reclaimer.collect_data());
  ++core->transactions;
  ASSERT_OK(core->committer.commit(Committer::Depth::frame));
  EXPECT_FALSE(reclaimer.collect_data());
  ASSERT_OK(core->committer.commit(Committer::Depth::checkpoint));
  EXPECT_TRUE(reclaimer.collect_data());
}

TEST(Space, WhatACrashLeftOverIsRemoved) {
  MemoryPool memory;
  auto pool = memory.open();
  ASSERT_OK(put_blob(*pool, "unsynced", random_bytes(1, kMiB)));
  memory.crash(pool);
  EXPECT_EQ(data_stripes(memory), 4);
  pool = memory.open();
  ASSERT_OK(pool->maintain());
  EXPECT_EQ(data_stripes(memory), 0);
}

TEST(Space, WhatIsSaidToBeFreeFitsAndAFullPoolCanDeleteAndGoOn) {
  for (const bool threads : {false, true}) {
    MemoryPool memory({.disk_size = 6 * kMiB, .threads = threads});
    auto pool = memory.open();
    const std::uint64_t promised = pool->usage().free;
    EXPECT_GT(promised, 16 * kMiB);
    const std::string bytes = random_bytes(1, 50000);
    for (int round = 0; round < 2; ++round) {
      std::uint64_t count = 0;
      Status outcome;
      while ((outcome = put_blob(*pool, std::to_string(count), bytes))) ++count;
      EXPECT_TRUE(failed_with(outcome, std::errc::no_space_on_device, "the pool is full"));
      EXPECT_GE((count + 1) * bytes.size(), promised - promised / 100 * static_cast<std::uint64_t>(round));
      EXPECT_EQ(pool->usage().free, 0);
      ASSERT_OK(pool->close());
      pool.reset();
      pool = memory.open();
      while (count > 0) ASSERT_OK(erase_blob(*pool, std::to_string(--count)));
    }
  }
}

TEST(Space, ADiskThatSomeoneElseFillsFailsTheSyncAndLosesNothing) {
  MemoryPool memory({.disk_size = 8 * kMiB});
  Blobs blobs;
  auto pool = memory.open();
  const ObjectName filler{ObjectKind::journal, 0, 1, 0};
  memory.disk(1).overwrite(filler, std::string(8 * kMiB - memory.disk(1).used_bytes(), 'x'));
  const std::string bytes = random_bytes(1, pool->stripe_capacity() + 10);
  ASSERT_OK(put_blob(*pool, "a", bytes));
  EXPECT_TRUE(failed_with(pool->sync(), std::errc::no_space_on_device));
  EXPECT_EQ(must(get_blob(*pool, "a")), bytes);
  EXPECT_EQ(must(pool->status()).state, PoolState::degraded);
  EXPECT_TRUE(failed_with(put_blob(*pool, "b", "more"), std::errc::no_space_on_device));

  memory.disk(1).erase(filler);
  ASSERT_OK(pool->sync());
  EXPECT_EQ(must(pool->status()).state, PoolState::healthy);
  memory.crash(pool);
  EXPECT_EQ(must(get_blob(*memory.open(Mode::read_only, {1, 3, 4, 5}), "a")), bytes);
}

TEST(Space, ARefusedWriteRewritesNoCatalogThatSomeoneElseHasLeftNoRoomFor) {
  MemoryPool memory({.disk_size = 48 * kMiB, .fragment_size = kMiB});
  auto pool = memory.open();
  // They overlap, so that merging them rewrites both.
  for (std::uint64_t table = 0; table < 2; ++table) {
    Transaction transaction = must(pool->begin(Purpose::grow));
    for (std::uint64_t i = table; i < 1000; i += 2)
      transaction.put(fmt::format("r{:03}", i), random_bytes(i, 2000));
    transaction.commit();
    ASSERT_OK(pool->checkpoint());
  }
  for (std::size_t i = 0; i < memory.disk_count(); ++i) {
    memory.disk(i).overwrite({ObjectKind::journal, 0, 1, 0},
                             std::string(47 * kMiB - memory.disk(i).used_bytes(), 'x'));
  }
  EXPECT_TRUE(
      failed_with(pool->begin(Purpose::grow, kGiB), std::errc::no_space_on_device, "the pool is full"));
  Transaction transaction = must(pool->begin(Purpose::shrink));
  transaction.erase("r000");
  transaction.commit();
  EXPECT_OK(pool->close());
}

TEST(Space, APoolWhoseDisksSomeoneElseFilledMountsReadOnly) {
  MemoryPool memory({.disk_size = 8 * kMiB});
  Blobs blobs;
  auto pool = memory.open();
  blobs.add(*pool, 5);
  ASSERT_OK(pool->close());
  pool.reset();
  for (std::size_t i = 0; i < memory.disk_count(); ++i) {
    memory.disk(i).overwrite({ObjectKind::journal, 0, 1, 0},
                             std::string(8 * kMiB - memory.disk(i).used_bytes(), 'x'));
  }
  pool = memory.open(Mode::write_if_quorate);
  EXPECT_FALSE(pool->writable());
  EXPECT_TRUE(must(pool->status()).warnings.at(0).contains("is full"));
  EXPECT_TRUE(blobs.are_in(*pool));
}

TEST(Space, SharedBytesAreLiveUntilTheirLastReferenceGoes) {
  MemoryPool memory;
  auto pool = memory.open();
  constexpr std::uint64_t kSize = 300;
  Transaction first = must(pool->begin(Purpose::grow, kSize));
  std::vector<Location> held = must(first.append(as_bytes(random_bytes(1, kSize)), false));
  first.commit();
  std::mt19937_64 random(3);
  for (int step = 0; !held.empty(); ++step) {
    Transaction transaction = must(pool->begin(Purpose::shrink));
    std::swap(held[random() % held.size()], held.back());
    const Location run = held.back();
    const std::uint64_t skip = random() % run.length;
    const Location part{run.stripe, run.offset + skip, 1 + random() % (run.length - skip)};
    if (step < 400 && (step < 20 || random() % 2 == 0)) {
      ASSERT_OK(transaction.share(part));
      held.push_back(part);
    } else {
      ASSERT_OK(transaction.release(part));
      held.back() = {run.stripe, run.offset, skip};
      held.push_back({run.stripe, part.end(), run.end() - part.end()});
      std::erase_if(held, [](const Location& left) { return left.length == 0; });
    }
    transaction.commit();
    std::bitset<kSize> live;
    for (const Location& left : held) {
      for (PayloadOffset at = left.offset; at < left.end(); at += 1) live.set(at.value);
    }
    ASSERT_EQ(pool->usage().used, live.count()) << "at step " << step;
  }
}

}  // namespace
}  // namespace rcfs::test
