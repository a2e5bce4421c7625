// Adding, removing and rebalancing members.
#include "blob_store.h"

namespace rcfs::test {
namespace {

using codec::CodeKind;

std::size_t fragments_on(const MemoryDisk& disk) { return objects_of_kind(disk, ObjectKind::data).size(); }

TEST(Resize, AnAddedMemberGetsItsShareFromARebalance) {
  LivePool live({}, 200);
  const std::uint64_t free_before = live.status().usage.free;
  const std::size_t stripes = fragments_on(live.memory.disk(0));
  ASSERT_OK(live.pool->add({live.memory.add_disk().location()}));
  EXPECT_EQ(fragments_on(live.memory.disk(6)), 0);
  EXPECT_GT(live.status().usage.free, free_before);

  const JobReport report = must(live.pool->rebalance());
  EXPECT_EQ(report.bytes_rebuilt, 0);
  EXPECT_EQ(report.bytes_copied, fragments_on(live.memory.disk(6)) * 64 * kKiB);
  EXPECT_LT(report.bytes_read, report.bytes_copied * 11 / 10);
  std::size_t total = 0;
  for (std::size_t i = 0; i < 7; ++i) {
    total += fragments_on(live.memory.disk(i));
    EXPECT_NEAR(static_cast<double>(fragments_on(live.memory.disk(i))), static_cast<double>(stripes) * 6 / 7,
                2.5);
  }
  EXPECT_EQ(total, 6 * stripes);
  EXPECT_EQ(must(live.pool->rebalance()).bytes_written(), 0);
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5, 6}, 5));
}

TEST(Resize, StatusSaysWhatARebalanceWouldGain) {
  LivePool live({.disk_size = 8 * kMiB}, 200);
  ASSERT_OK(live.pool->add({live.memory.add_disk().location()}));
  const PoolStatus before = live.status();
  ASSERT_OK(live.pool->rebalance());
  const auto gained = static_cast<double>(live.status().usage.free - before.usage.free);
  EXPECT_GT(gained, kMiB);
  EXPECT_NEAR(static_cast<double>(before.gain_from_rebalance), gained, gained / 5);
  EXPECT_EQ(live.status().gain_from_rebalance, 0);
}

TEST(Resize, ARemovedMemberIsCopiedAndLeftEmpty) {
  LivePool live;
  const std::size_t held = fragments_on(live.memory.disk(2));
  ASSERT_OK(live.pool->add({live.memory.add_disk().location()}));
  JobOptions dry;
  dry.dry_run = true;
  EXPECT_EQ(must(live.pool->remove({"/disk2"}, dry)).bytes_copied, held * 64 * kKiB);
  const std::uint64_t read_elsewhere = live.memory.disk(3).bytes_read();
  const JobReport report = must(live.pool->remove({"/disk2"}));
  EXPECT_EQ(report.bytes_copied, held * 64 * kKiB);
  EXPECT_EQ(report.bytes_rebuilt, 0);
  EXPECT_LT(live.memory.disk(3).bytes_read() - read_elsewhere, 64 * kKiB);
  EXPECT_TRUE(live.memory.disk(2).objects().empty());
  EXPECT_TRUE(live.ends_whole({0, 1, 3, 4, 5, 6}, 4));
}

TEST(Resize, OnlyTheBadBlocksOfAFailingMemberAreDecoded) {
  LivePool live({.disks = 7});
  const auto [failing, name] = find_fragment(live.memory, 3, 1);
  failing->flip_bit(name, 2 * kBlockSize);
  const JobReport report = must(live.pool->remove({failing->location()}));
  EXPECT_EQ(report.bytes_rebuilt, 64 * kKiB);
  EXPECT_LT(report.bytes_read, (report.bytes_copied + report.bytes_rebuilt) * 12 / 10);
  EXPECT_TRUE(live.blobs.are_in(*live.pool));
  EXPECT_EQ(must(live.pool->scrub()).errors_found, 0);
}

TEST(Resize, MovingASoundFragmentOfAHopelessStripeDoesNotHideItsLoss) {
  LivePool live;
  for (const unsigned node : {0U, 1U, 2U}) {
    const auto [disk, name] = find_fragment(live.memory, 3, node);
    for (std::uint64_t at = kBlockSize; at < disk->contents(name).size(); at += kBlockSize)
      disk->flip_bit(name, at);
  }
  ASSERT_OK(live.pool->scrub());
  const std::vector<Location> lost = must(live.pool->lost_runs({}, 10));
  ASSERT_FALSE(lost.empty());
  ASSERT_OK(live.pool->add({live.memory.add_disk().location()}));
  ASSERT_OK(live.pool->remove({find_fragment(live.memory, 3, 5).first->location()}));
  EXPECT_EQ(must(live.pool->lost_runs({}, 10)), lost);
  EXPECT_EQ(live.status().state, PoolState::damaged);
}

TEST(Resize, AMemberThatIsBeingReplacedAndTurnsUpCountsForReading) {
  LivePool live({.disks = 7});
  live.memory.disk(0).unplug();
  RepairOptions options{stopping_half_way(), {}, /*spare=*/true, {}};
  EXPECT_FALSE(live.pool->repair(options));
  live.memory.crash(live.pool);
  live.memory.disk(0).plug();
  live.pool = live.memory.open(Mode::read_only, {0, 3, 4, 5, 6});
  EXPECT_EQ(live.status().state, PoolState::degraded);
  EXPECT_EQ(live.status().retired_paths, std::vector<std::string>{"/disk0"});
  EXPECT_TRUE(live.blobs.are_in(*live.pool));
  EXPECT_EQ(must(live.memory.open(Mode::inspect, {3, 4, 5, 6})->status()).state, PoolState::unavailable);
}

TEST(Resize, ARefusedRequestLeavesTheRunningJobAlone) {
  LivePool live({.disks = 7});
  JobOptions options;
  options.progress = [&](Progress) {
    EXPECT_TRUE(failed_with(live.pool->add({"/nowhere"}), std::errc::invalid_argument));
    return true;
  };
  ASSERT_OK(live.pool->remove({"/disk0"}, options));
}

TEST(Resize, AnAbsentMemberIsRemovedByItsId) {
  LivePool live({.disks = 7});
  const std::string id = fmt::format("{:08X}", live.status().members.at(6).id.value);
  live.memory.disk(6).unplug();
  EXPECT_GT(must(live.pool->remove({id})).bytes_rebuilt, 0);
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5}, 4));
}

TEST(Resize, ARequestThatCannotBeMetChangesNothing) {
  LivePool live({.disk_size = 8 * kMiB}, 200);
  const auto names_of_all = [&] {
    std::vector<std::vector<ObjectName>> names;
    names.reserve(6);
    for (std::size_t i = 0; i < 6; ++i)
      names.push_back(objects_of_kind(live.memory.disk(i), ObjectKind::data));
    return names;
  };
  const auto before = names_of_all();
  EXPECT_TRUE(failed_with(live.pool->remove({"/disk0"}), std::errc::operation_not_permitted, "recode -n 5"));
  const std::string tiny = live.memory.add_disk(kMiB).location();
  EXPECT_TRUE(failed_with(live.pool->add({tiny}), std::errc::no_space_on_device, tiny + " is too small"));
  EXPECT_TRUE(failed_with(live.pool->remove({tiny}), std::errc::no_such_device, "not a backend"));
  ASSERT_OK(live.pool->add({live.memory.add_disk(3 * kMiB).location()}));
  EXPECT_TRUE(failed_with(live.pool->remove({"/disk0"}), std::errc::no_space_on_device,
                          "MiB to take over from /disk0"));
  EXPECT_EQ(names_of_all(), before);
  EXPECT_FALSE(live.status().job);
  EXPECT_FALSE(live.status().members.at(0).leaving);
}

TEST(Resize, ARemovalGoesOnUnaidedAfterACrash) {
  LivePool live({.disks = 7});
  const std::size_t held = fragments_on(live.memory.disk(0));
  EXPECT_TRUE(failed_with(live.pool->remove({"/disk0"}, stopping_half_way()), std::errc::operation_canceled));
  live.memory.crash(live.pool);
  live.pool = live.memory.open_unaided();
  const PoolStatus status = live.status();
  EXPECT_EQ(status.state, PoolState::healthy);
  EXPECT_TRUE(status.members.at(0).leaving);
  EXPECT_LT(status.members.at(0).used_bytes, held * 68 * kKiB * 2 / 3);
  EXPECT_EQ(status.job.value().kind, JobKind::remove);
  ASSERT_OK(live.pool->maintain());
  EXPECT_TRUE(live.memory.disk(0).objects().empty());
  EXPECT_TRUE(live.ends_whole({1, 2, 3, 4, 5, 6}, 4));
}

TEST(Resize, ACancelledRemovalLeavesAMemberLikeAnyOther) {
  LivePool live({.disks = 7}, 50, /*unaided=*/true);
  EXPECT_FALSE(live.pool->remove({"/disk0"}, stopping_half_way()));
  ASSERT_OK(live.pool->maintain());
  EXPECT_TRUE(live.status().members.at(0).leaving) << "a job that its user stopped went on by itself";
  EXPECT_EQ(must(live.pool->cancel()), JobKind::remove);
  EXPECT_EQ(must(live.pool->cancel()), std::nullopt);
  const std::size_t held = fragments_on(live.memory.disk(0));
  live.blobs.add(*live.pool, 30);
  EXPECT_GT(fragments_on(live.memory.disk(0)), held);
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5, 6}, 5));
}

TEST(Resize, AReaderKeepsTheOldCopyAndAFragmentMayMoveBackOntoIt) {
  LivePool live({.code = {CodeKind::mirror, 2, 1, 1}}, 4);
  const auto [first, name] = find_fragment(live.memory, 1, 0);
  const std::string there = first->location();
  std::optional<PinnedRun> run = must(live.pool->view().pin({StripeId(1), PayloadOffset(0), 100}));
  const std::string other = live.memory.add_disk().location();
  ASSERT_OK(live.pool->add({other}));
  EXPECT_FALSE(live.pool->remove({there}, stopping_half_way()));
  ASSERT_OK(live.pool->cancel());
  EXPECT_EQ(std::ranges::count(first->objects(), name), 1);
  ASSERT_OK(live.pool->remove({other}));
  run.reset();
  ASSERT_OK(live.pool->maintain());
  EXPECT_EQ(std::ranges::count(first->objects(), name), 1);
  EXPECT_TRUE(live.ends_whole({0, 1}, 1));
}

TEST(Resize, TheWeakestStripesAreMendedFirst) {
  LivePool live({.disks = 9}, 150);
  live.memory.disk(0).unplug();
  live.memory.disk(1).unplug();
  EXPECT_EQ(live.status().tolerates, 0);
  RepairOptions options;
  options.spare = true;
  options.progress = [](Progress progress) { return progress.done_bytes <= progress.total_bytes / 10 * 8; };
  EXPECT_TRUE(failed_with(live.pool->repair(options), std::errc::operation_canceled));
  EXPECT_EQ(live.status().tolerates, 1);
}

TEST(Resize, TheCatalogGetsAThirdCopyWhenAMirrorGetsAThirdMember) {
  LivePool live({.code = {CodeKind::mirror, 2, 1, 1}}, 10);
  ASSERT_OK(live.pool->add({live.memory.add_disk().location()}));
  EXPECT_EQ(objects_of_kind(live.memory.disk(2), ObjectKind::catalog).size(),
            objects_of_kind(live.memory.disk(0), ObjectKind::catalog).size());
}

}  // namespace
}  // namespace rcfs::test
