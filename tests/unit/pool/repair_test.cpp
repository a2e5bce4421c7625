#include "blob_store.h"

namespace rcfs::test {
namespace {

using codec::CodeKind;

RepairOptions onto(std::vector<std::string> locations) {
  RepairOptions options;
  options.onto = std::move(locations);
  return options;
}

// A closed pool with some twenty stripes.
struct FilledPool {
  explicit FilledPool(const MemoryPoolShape& shape = {}, std::size_t count = 50) : memory(shape) {
    auto pool = memory.open();
    blobs.add(*pool, count);
    must(pool->close());
  }

  JobReport repair(const RepairOptions& options, PoolState expected = PoolState::healthy) {
    auto pool = memory.open(Mode::write_degraded);
    const JobReport report = must(pool->repair(options));
    EXPECT_EQ(must(pool->status()).state, expected);
    must(pool->close());
    return report;
  }

  PoolStatus status() { return must(memory.open(Mode::inspect)->status()); }

  MemoryPool memory;
  Blobs blobs;
};

TEST(Repair, ReadsWhatThePaperBoundsAndCountsItAtTheDisks) {
  const std::vector<std::pair<codec::CodeSpec, double>> cases{
      {{CodeKind::msr, 6, 4, 5}, 2.5}, {{CodeKind::mbr, 6, 4, 5}, 1.0}, {{CodeKind::rs, 6, 4, 4}, 4.0}};
  for (const auto& [code, bound] : cases) {
    FilledPool filled({.code = code, .disk_size = 256 * kMiB, .fragment_size = kMiB}, 250);
    filled.memory.disk(2).wipe();
    auto pool = filled.memory.open();
    const std::uint64_t before = filled.memory.bytes_read();
    const JobReport report = must(pool->repair(onto({"/disk2"})));
    const auto rebuilt = static_cast<double>(report.bytes_rebuilt);
    const auto at_the_disks = static_cast<double>(filled.memory.bytes_read() - before);
    EXPECT_NEAR(static_cast<double>(report.bound_bytes) / rebuilt, bound, 0.01 * bound);
    EXPECT_NEAR(static_cast<double>(report.bytes_read), at_the_disks, 0.005 * at_the_disks);
    EXPECT_GE(report.bytes_read, report.bound_bytes);
    EXPECT_LT(at_the_disks / rebuilt, 1.03 * bound);
    EXPECT_EQ(report.helpers.size(), 5);
  }
}

TEST(Repair, TwoLostAtOnceAreRebuiltAndTwoOthersMayThenGo) {
  FilledPool filled;
  filled.memory.disk(0).wipe();
  filled.memory.disk(3).wipe();
  EXPECT_EQ(filled.status().tolerates, 0);
  const JobReport report = filled.repair(onto({"/disk3", "/disk0"}));
  EXPECT_LE(report.bound_bytes, report.bytes_read);
  EXPECT_EQ(filled.status().tolerates, 2);
  EXPECT_TRUE(any_give_back(filled.memory, kSix, 4, filled.blobs));
}

TEST(Repair, OneOfTwoLostLeavesThePoolDegraded) {
  FilledPool filled;
  filled.memory.disk(0).wipe();
  filled.memory.disk(3).wipe();
  filled.repair(onto({"/disk3"}), PoolState::degraded);
  EXPECT_EQ(filled.status().tolerates, 1);
  EXPECT_TRUE(filled.memory.disk(0).objects().empty());
  EXPECT_TRUE(any_give_back(filled.memory, {1, 2, 3, 4, 5}, 4, filled.blobs));
}

TEST(Repair, AStaleMemberGetsOnlyWhatItMissed) {
  FilledPool filled;
  const std::size_t held = objects_of_kind(filled.memory.disk(1), ObjectKind::data).size();
  auto pool = filled.memory.open(Mode::write, {0, 2, 3, 4, 5});
  filled.blobs.add(*pool, 6);
  ASSERT_OK(pool->close());
  pool.reset();
  const std::size_t missed = objects_of_kind(filled.memory.disk(0), ObjectKind::data).size() - held;
  EXPECT_EQ(filled.status().members.at(1).state, MemberState::stale);
  EXPECT_EQ(filled.status().tolerates, 1);

  const JobReport report = filled.repair({});
  EXPECT_GT(report.bytes_rebuilt, 0);
  EXPECT_LE(report.bytes_rebuilt, missed * 64 * kKiB);
  EXPECT_TRUE(any_give_back(filled.memory, kSix, 4, filled.blobs));
}

TEST(Repair, ADryRunSaysWhatTheRepairWillRebuild) {
  FilledPool filled;
  filled.memory.disk(5).wipe();
  RepairOptions options = onto({"/disk5"});
  options.dry_run = true;
  const auto before = contents_of(filled.memory);
  const JobReport planned = must(filled.memory.open(Mode::read_only)->repair(options));
  EXPECT_EQ(contents_of(filled.memory), before);
  const JobReport done = filled.repair(onto({"/disk5"}));
  EXPECT_EQ(planned.bytes_rebuilt, done.bytes_rebuilt);
  EXPECT_EQ(planned.bound_bytes, done.bound_bytes);
}

TEST(Repair, RefusesAReplacementThatCannotServe) {
  FilledPool filled;
  const std::string tiny = filled.memory.add_disk(kMiB).location();
  const std::string fresh = filled.memory.add_disk().location();
  auto pool = filled.memory.open();
  EXPECT_TRUE(failed_with(pool->repair(onto({fresh})), std::errc::invalid_argument, "no backend to replace"));
  filled.memory.disk(0).wipe();
  EXPECT_TRUE(failed_with(pool->repair(onto({tiny})), std::errc::no_space_on_device, tiny + " is too small"));
  EXPECT_TRUE(failed_with(pool->repair(onto({"/disk1"})), std::errc::directory_not_empty, "/disk1"));
  EXPECT_TRUE(failed_with(pool->repair(onto({fresh, fresh})), std::errc::invalid_argument, "twice"));
  RepairOptions spare;
  spare.spare = true;
  EXPECT_TRUE(failed_with(pool->repair(spare), std::errc::invalid_argument, "no spare backend"));
  EXPECT_TRUE(filled.memory.disk(6).objects().empty());
  EXPECT_TRUE(filled.memory.disk(7).objects().empty());
}

TEST(Repair, SpareRoomTakesOverFromAMissingMember) {
  FilledPool filled({.disks = 7});
  filled.memory.disk(6).unplug();
  RepairOptions options;
  options.spare = true;
  filled.repair(options);
  EXPECT_EQ(filled.status().members.size(), 6);
  EXPECT_TRUE(any_give_back(filled.memory, kSix, 4, filled.blobs));

  filled.memory.disk(6).plug();
  EXPECT_TRUE(filled.status().warnings.at(0).contains("/disk6 is no longer a backend"));
}

TEST(Repair, AnInterruptedOneIsNotTakenForWholeAndGoesOnWhereItStopped) {
  FilledPool filled;
  filled.memory.disk(4).unplug();
  const std::string fresh = filled.memory.add_disk().location();
  RepairOptions options = onto({fresh});
  std::uint64_t total = 0;
  options.progress = [&](Progress progress) {
    total = progress.total_bytes;
    return progress.done_bytes <= progress.total_bytes / 2;
  };
  auto pool = filled.memory.open();
  EXPECT_TRUE(failed_with(pool->repair(options), std::errc::operation_canceled));
  ASSERT_OK(pool->maintain());
  filled.memory.crash(pool);
  EXPECT_EQ(filled.status().members.at(4).state, MemberState::rebuilding);
  EXPECT_EQ(filled.status().tolerates, 1);

  // As the same command would: the newcomer is not among the pool's backends.
  pool = filled.memory.open(Mode::write_degraded, {0, 1, 2, 3, 5});
  EXPECT_LT(must(pool->repair(onto({fresh}))).bytes_rebuilt, total / 2);
  ASSERT_OK(pool->close());
  pool.reset();
  EXPECT_TRUE(any_give_back(filled.memory, {0, 1, 2, 3, 5, 6}, 4, filled.blobs));
}

TEST(Repair, AHelperThatFailsHalfWayIsDecodedAround) {
  FilledPool filled;
  filled.memory.disk(0).wipe();
  RepairOptions options = onto({"/disk0"});
  options.progress = [&](Progress progress) {
    if (progress.done_bytes > progress.total_bytes / 2) filled.memory.disk(1).wipe();
    return true;
  };
  filled.repair(options, PoolState::degraded);
  filled.repair(onto({"/disk1"}));
  EXPECT_TRUE(any_give_back(filled.memory, kSix, 4, filled.blobs));
}

TEST(Repair, ARottenHelperIsNotBelievedAndIsRewrittenToo) {
  FilledPool filled;
  const auto [lost, lost_name] = find_fragment(filled.memory, 3, 0);
  const auto [rotten, name] = find_fragment(filled.memory, 3, 5);
  const std::string sound = rotten->contents(name);
  for (std::uint64_t at = kBlockSize; at < sound.size(); at += kBlockSize) rotten->flip_bit(name, at);
  lost->wipe();
  filled.repair(onto({lost->location()}));
  EXPECT_EQ(rotten->contents(name), sound);
  EXPECT_TRUE(any_give_back(filled.memory, kSix, 4, filled.blobs));
}

TEST(Repair, AHopelessStripeDoesNotStopTheRestAndIsMendedWhenTheOldDiskTurnsUp) {
  FilledPool filled;
  MemoryDisk* const lost = find_fragment(filled.memory, 3, 0).first;
  for (const unsigned node : {1U, 2U}) {
    const auto [disk, name] = find_fragment(filled.memory, 3, node);
    for (std::uint64_t at = kBlockSize; at < disk->contents(name).size(); at += kBlockSize)
      disk->flip_bit(name, at);
  }
  lost->unplug();
  const MemoryDisk& fresh = filled.memory.add_disk();
  EXPECT_EQ(filled.repair(onto({fresh.location()}), PoolState::damaged).stripes_beyond_repair, 1);
  EXPECT_EQ(objects_of_kind(fresh, ObjectKind::data).size(),
            objects_of_kind(*lost, ObjectKind::data).size() - 1);
  EXPECT_EQ(must(filled.memory.open(Mode::read_only)->lost_runs({}, 10)),
            (std::vector<Location>{{StripeId(3), PayloadOffset(0), 64 * kKiB * 3}}));

  lost->plug();
  filled.repair({});
  EXPECT_TRUE(filled.blobs.are_in(*filled.memory.open()));
}

}  // namespace
}  // namespace rcfs::test
