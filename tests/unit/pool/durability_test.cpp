// What a pool gives back after a close, a crash and the loss of members.
#include <numeric>
#include <thread>

#include "blob_store.h"

namespace rcfs::test {
namespace {

using codec::CodeKind;

std::vector<std::size_t> first(std::size_t count) {
  std::vector<std::size_t> disks(count);
  std::iota(disks.begin(), disks.end(), 0);
  return disks;
}

class EveryCode : public ::testing::TestWithParam<codec::CodeSpec> {};

TEST_P(EveryCode, AnyKMembersGiveEverythingBackAfterAClose) {
  MemoryPool memory({.code = GetParam()});
  Blobs blobs;
  auto pool = memory.open();
  blobs.add(*pool, 20);
  EXPECT_TRUE(blobs.are_in(*pool));
  ASSERT_OK(pool->close());
  pool.reset();
  EXPECT_TRUE(any_give_back(memory, first(GetParam().n), GetParam().k, blobs));
}

TEST_P(EveryCode, AnyKMembersGiveWhatWasSyncedAfterACrash) {
  MemoryPool memory({.code = GetParam()});
  Blobs blobs;
  auto pool = memory.open();
  for (int round = 0; round < 12; ++round) {
    blobs.add(*pool, 2, 70 * kKiB);
    ASSERT_OK(pool->sync());
  }
  ASSERT_OK(put_blob(*pool, "unsynced", random_bytes(1, 600 * kKiB)));
  memory.crash(pool);
  EXPECT_TRUE(any_give_back(memory, first(GetParam().n), GetParam().k, blobs));

  pool = memory.open();
  blobs.add(*pool, 3);
  EXPECT_TRUE(blobs.are_in(*pool));
}

INSTANTIATE_TEST_SUITE_P(
    Pool, EveryCode,
    ::testing::Values(codec::CodeSpec{CodeKind::msr, 6, 4, 5}, codec::CodeSpec{CodeKind::msr, 7, 4, 5},
                      codec::CodeSpec{CodeKind::mbr, 6, 4, 5}, codec::CodeSpec{CodeKind::mbr, 5, 2, 3},
                      codec::CodeSpec{CodeKind::rs, 5, 3, 3}, codec::CodeSpec{CodeKind::mirror, 2, 1, 1},
                      codec::CodeSpec{CodeKind::mirror, 3, 1, 1}, codec::CodeSpec{CodeKind::hybrid, 5, 3, 3},
                      codec::CodeSpec{CodeKind::functional, 5, 3, 4, 1}));

TEST(Durability, ReadOnlyOpenOfACrashedPoolWritesNothing) {
  MemoryPool memory;
  Blobs blobs;
  auto pool = memory.open();
  blobs.add(*pool, 10);
  ASSERT_OK(pool->sync());
  memory.crash(pool);
  const std::uint64_t writes = memory.write_count();
  pool = memory.open(Mode::read_only);
  EXPECT_TRUE(blobs.are_in(*pool));
  EXPECT_TRUE(failed_with(pool->begin(Purpose::shrink), std::errc::read_only_file_system));
  EXPECT_OK(pool->maintain());
  EXPECT_OK(pool->close());
  pool.reset();
  EXPECT_EQ(memory.write_count(), writes);
}

TEST(Durability, ATransactionThatIsNotCommittedLeavesNoTrace) {
  MemoryPool memory;
  auto pool = memory.open();
  ASSERT_OK(put_blob(*pool, "kept", "old"));
  {
    Transaction transaction = must(pool->begin(Purpose::grow, kMiB));
    must(transaction.release(must(runs_of_blob(transaction, "kept")).front()));
    transaction.erase("bkept");
    transaction.put("bnew", "");
    must(transaction.append(as_bytes(random_bytes(1, kMiB)), /*aligned=*/true));
  }
  EXPECT_EQ(pool->usage().used, 3);
  ASSERT_OK(pool->checkpoint());
  EXPECT_EQ(must(get_blob(*pool, "kept")), "old");
  EXPECT_FALSE(must(pool->view().get("bnew")));
  EXPECT_EQ(objects_of_kind(memory.disk(0), ObjectKind::data).size(), 1);
}

TEST(Durability, ASyncIsOneWriteToEachJournalMemberAndNoneIfNothingChanged) {
  MemoryPool memory;
  auto pool = memory.open();
  const std::uint64_t writes = memory.write_count();
  ASSERT_OK(put_blob(*pool, "a", "bytes"));
  ASSERT_OK(pool->sync());
  ASSERT_OK(pool->sync());
  ASSERT_OK(pool->maintain());
  EXPECT_EQ(memory.write_count() - writes, 3);
}

TEST(Durability, WritesGoOnWhileMembersFailAndStopAtOneTooMany) {
  MemoryPool memory;
  Blobs blobs;
  auto pool = memory.open();
  for (std::size_t disk = 0; disk < 2; ++disk) {
    blobs.add(*pool, 5);
    memory.disk(disk).unplug();
    blobs.add(*pool, 5);
    ASSERT_OK(pool->sync());
    EXPECT_TRUE(blobs.are_in(*pool));
  }
  EXPECT_EQ(must(pool->status()).tolerates, 0);
  memory.disk(2).unplug();
  const Status wrote = put_blob(*pool, "late", random_bytes(1, kMiB));
  EXPECT_TRUE(failed_with(wrote ? pool->sync() : wrote, std::errc::io_error, "/disk2"));
  EXPECT_EQ(must(pool->status()).state, PoolState::unavailable);
  EXPECT_FALSE(pool->close());
  pool.reset();

  memory.disk(2).plug();
  EXPECT_TRUE(blobs.are_in(*memory.open()));
}

class Journal : public ::testing::Test {
 protected:
  // Leaves a log of four frames, the first of them empty, one block each.
  void SetUp() override {
    auto pool = memory.open();
    for (int frame = 0; frame < 3; ++frame) {
      blobs.add(*pool, 1, 100);
      must(pool->sync());
    }
    memory.crash(pool);
    for (std::size_t disk = 0; disk < 6; ++disk) {
      for (const ObjectName& name : objects_of_kind(memory.disk(disk), ObjectKind::journal)) {
        log = name;
        holders.push_back(&memory.disk(disk));
      }
    }
    ASSERT_EQ(holders.size(), 3);
  }

  MemoryPool memory;
  Blobs blobs;
  ObjectName log;
  std::vector<MemoryDisk*> holders;
};

TEST_F(Journal, EachFrameComesFromAnyMemberThatHasItWhole) {
  for (std::size_t frame = 0; frame < 4; ++frame) {
    holders[frame % 3]->flip_bit(log, frame * kBlockSize + 50);
    holders[(frame + 1) % 3]->flip_bit(log, frame * kBlockSize + 9);
  }
  EXPECT_TRUE(blobs.are_in(*memory.open()));
}

TEST_F(Journal, AGapIsReportedAndNotTakenForTheEnd) {
  for (MemoryDisk* disk : holders) disk->flip_bit(log, 2 * kBlockSize + 50);
  const auto before = contents_of(memory);
  EXPECT_TRUE(failed_with(memory.try_open(), std::errc::io_error, "frame 2 of the journal is damaged"));
  EXPECT_EQ(must(memory.open(Mode::inspect)->status()).state, PoolState::unavailable);
  EXPECT_EQ(must(memory.open(Mode::rescue)->view().get("b000000")).has_value(), true);
  EXPECT_EQ(contents_of(memory), before);
}

TEST_F(Journal, NoCopyAtAllIsReported) {
  for (MemoryDisk* disk : holders) disk->erase(log);
  EXPECT_TRUE(failed_with(memory.try_open(), std::errc::io_error, "no copy of the journal"));
}

TEST_F(Journal, EmptiedCopiesAreReported) {
  for (MemoryDisk* disk : holders) disk->overwrite(log, "");
  EXPECT_TRUE(failed_with(memory.try_open(), std::errc::io_error, "frame 0 of the journal"));
}

TEST(Durability, ManyRecordsOutliveFlushesAndCompactions) {
  MemoryPool memory;
  auto pool = memory.open();
  std::map<std::string, std::string> model;
  std::mt19937_64 random(7);
  for (int step = 0; step < 30000; ++step) {
    Transaction transaction = must(pool->begin(Purpose::grow));
    const std::string key = fmt::format("r{:05}", random() % 8000);
    if (random() % 3 == 0) {
      transaction.erase(key);
      model.erase(key);
    } else {
      transaction.put(key, model[key] = random_bytes(random(), 100));
    }
    transaction.commit();
  }
  const auto stored = [&] {
    std::map<std::string, std::string> found;
    must(pool->view().scan("r", "s", [&](auto key, auto value) { return found.emplace(key, value).second; }));
    return found;
  };
  EXPECT_EQ(stored(), model);
  ASSERT_OK(pool->close());
  pool.reset();
  // Four copies of about 600 KiB that are live: what compactions replaced is gone.
  EXPECT_LT(memory.used_bytes(), 2 * kMiB * 4);
  pool = memory.open(Mode::rescue, {3, 4, 5});
  EXPECT_EQ(stored(), model);
}

TEST(Durability, ThreadsThatWriteSyncAndReadAtOnceLoseNothing) {
  MemoryPool memory({.threads = true});
  auto pool = memory.open();
  const auto bytes_of = [](std::size_t writer, std::size_t round) {
    return random_bytes(writer * 1000 + round, 30000 + round);
  };
  constexpr std::size_t kRounds = 60;
  std::vector<std::jthread> writers;
  writers.reserve(4);
  for (std::size_t writer = 0; writer < 4; ++writer) {
    writers.emplace_back([&, writer] {
      for (std::size_t round = 0; round < kRounds; ++round) {
        const std::string name = fmt::format("{}-{}", writer, round % 10);
        EXPECT_OK(put_blob(*pool, name, bytes_of(writer, round)));
        if (round % 7 == 0) {
          EXPECT_OK(round % 2 == 0 ? pool->sync() : pool->checkpoint());
        }
        EXPECT_TRUE(get_blob(*pool, name) == bytes_of(writer, round));
      }
      EXPECT_OK(pool->sync());
    });
  }
  EXPECT_EQ(must(pool->scrub()).errors_found, 0);
  writers.clear();
  memory.crash(pool);
  pool = memory.open(Mode::read_only, {0, 2, 4, 5});
  for (std::size_t writer = 0; writer < 4; ++writer) {
    for (std::size_t round = kRounds - 10; round < kRounds; ++round) {
      EXPECT_TRUE(get_blob(*pool, fmt::format("{}-{}", writer, round % 10)) == bytes_of(writer, round));
    }
  }
}

}  // namespace
}  // namespace rcfs::test
