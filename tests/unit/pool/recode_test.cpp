#include <thread>

#include "blob_store.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs::test {
namespace {

using codec::CodeKind;
using codec::CodeSpec;

CodeChoice choice_of(const CodeSpec& code) { return {code.kind, code.n, code.k, code.d, code.point}; }

TEST(Recode, WhatIsNotSaidStaysAndNoToleranceGoesUnasked) {
  const CodeSpec msr{CodeKind::msr, 6, 4, 5};
  const auto revised = [](const CodeSpec& from, const CodeChoice& choice) {
    return must(revise_code(from, choice, 9));
  };
  EXPECT_EQ(revised({CodeKind::msr, 7, 4, 5}, {}), (CodeSpec{CodeKind::msr, 7, 4, 5}));
  EXPECT_EQ(revised(msr, {{}, 7, {}, {}}), (CodeSpec{CodeKind::msr, 7, 4, 6}));
  EXPECT_EQ(revised(msr, {{}, 5, {}, {}}), (CodeSpec{CodeKind::msr, 5, 3, 4}));
  EXPECT_EQ(revised(msr, {CodeKind::rs, {}, {}, {}}), (CodeSpec{CodeKind::rs, 6, 4, 4}));
  EXPECT_EQ(revised(msr, {CodeKind::mirror, 3, {}, {}}), (CodeSpec{CodeKind::mirror, 3, 1, 1}));
  const CodeSpec functional{CodeKind::functional, 6, 4, 5, 3};
  EXPECT_EQ(revised(functional, {}), functional);
  EXPECT_EQ(revised(functional, {{}, {}, 3, {}}), (CodeSpec{CodeKind::functional, 6, 3, 5, 1}));
  EXPECT_EQ(revised(functional, {CodeKind::msr, {}, {}, {}}), msr);
  EXPECT_EQ(revised({CodeKind::mirror, 2, 1, 1}, {CodeKind::msr, 6, {}, {}}), msr);
  EXPECT_TRUE(failed_with(revise_code(msr, {{}, 10, {}, {}}, 9), std::errc::invalid_argument, "n = 10"));
}

TEST(Recode, AFullStripeNeverShrinksAndHasALimit) {
  const Coding wide = choose_full_coding({CodeKind::msr, 14, 10, 13}, 1000 * kGiB, 0);
  EXPECT_EQ(must(revise_full_coding(wide, {CodeKind::mirror, 2, 1, 1})).capacity(), wide.capacity());
  const Coding mirror = choose_full_coding({CodeKind::mirror, 2, 1, 1}, 100 * kMiB, 0);
  EXPECT_EQ(must(revise_full_coding(mirror, {CodeKind::msr, 6, 4, 5})).body_size(), kMiB);
  EXPECT_TRUE(failed_with(revise_full_coding(wide, {CodeKind::mirror, 40, 1, 1}), std::errc::invalid_argument,
                          "limits"));
}

TEST(Recode, AnyCodeBecomesAnyOther) {
  const std::vector<CodeSpec> codes{{CodeKind::msr, 6, 3, 5},
                                    {CodeKind::mbr, 6, 3, 4},
                                    {CodeKind::mirror, 3, 1, 1},
                                    {CodeKind::rs, 6, 5, 5},
                                    {CodeKind::mbr, 4, 2, 3},
                                    {CodeKind::rs, 5, 2, 2},
                                    {CodeKind::hybrid, 6, 4, 4},
                                    {CodeKind::functional, 6, 4, 5, 1},
                                    {CodeKind::functional, 6, 4, 5, 3},
                                    {CodeKind::hybrid, 4, 2, 2},
                                    {CodeKind::msr, 6, 4, 5}};
  LivePool live({.code = {CodeKind::msr, 5, 3, 4}, .disks = 6}, 15);
  for (const CodeSpec& code : codes) {
    SCOPED_TRACE(codec::describe(code));
    EXPECT_GT(must(live.pool->recode(choice_of(code))).bytes_recoded, 0);
    EXPECT_EQ(live.status().code, code);
    EXPECT_EQ(live.status().bytes_to_recode, 0);
    live.blobs.add(*live.pool, 2);
    ASSERT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5}, 6 - (code.n - code.k)));
    live.pool = live.memory.open();
    const auto fragments = objects_of_kind(live.memory.disk(0), ObjectKind::data);
    EXPECT_EQ(must(live.pool->scrub()).errors_found, 0);
    EXPECT_EQ(objects_of_kind(live.memory.disk(0), ObjectKind::data), fragments)
        << "old ones were left behind";
  }
}

TEST(Recode, ToleranceRisesOnlyWhenTheLastStripeHasIt) {
  LivePool live({.code = {CodeKind::msr, 5, 3, 4}, .disks = 6});
  EXPECT_FALSE(live.pool->recode({{}, 6, 3, {}}, stopping_half_way()));
  EXPECT_EQ(live.status().tolerates, 2);
  EXPECT_EQ(live.status().state, PoolState::healthy);
  EXPECT_GT(live.status().bytes_to_recode, 0);
  live.memory.crash(live.pool);
  EXPECT_TRUE(
      failed_with(live.memory.try_open(Mode::read_only, {0, 1, 2}), std::errc::no_such_device, "loss of 2"));
  EXPECT_TRUE(any_give_back(live.memory, {0, 1, 2, 3, 4, 5}, 4, live.blobs));
  live.pool = live.memory.open_unaided();
  ASSERT_OK(live.pool->maintain());
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5}, 3));
}

TEST(Recode, ACancelledOneLeavesBothCodesAndMayBeFinishedLater) {
  LivePool live({.disks = 7}, 50, /*unaided=*/true);
  EXPECT_FALSE(live.pool->recode({{}, 3, 1, {}}, stopping_half_way()));
  EXPECT_EQ(must(live.pool->cancel()), JobKind::recode);
  live.memory.crash(live.pool);
  live.pool = live.memory.open_unaided();
  ASSERT_OK(live.pool->maintain());
  EXPECT_FALSE(live.status().job);
  EXPECT_GT(live.status().bytes_to_recode, 0);
  EXPECT_TRUE(failed_with(live.pool->remove({"/disk5", "/disk6"}), std::errc::operation_not_permitted,
                          "earlier code"));
  ASSERT_OK(live.pool->recode({}));
  ASSERT_OK(live.pool->remove({"/disk5", "/disk6"}));
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4}, 3));
}

TEST(Recode, ANarrowerCodeRestoresProtectionWithNoNewDisk) {
  LivePool live;
  live.memory.disk(5).unplug();
  EXPECT_TRUE(
      failed_with(live.pool->recode({CodeKind::mbr, {}, {}, {}}), std::errc::no_such_device, "/disk5"));
  ASSERT_OK(live.pool->recode({{}, 5, {}, {}}));
  ASSERT_OK(live.pool->remove({"/disk5"}));
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4}, 3));
}

TEST(Recode, AMemberLostHalfWayStopsItWithNoStripeWeakened) {
  LivePool live({.code = {CodeKind::rs, 6, 3, 3}});
  JobOptions options;
  options.progress = [&](Progress progress) {
    if (progress.done_bytes > progress.total_bytes / 2) live.memory.disk(1).unplug();
    return true;
  };
  EXPECT_TRUE(
      failed_with(live.pool->recode({CodeKind::msr, {}, {}, {}}, options), std::errc::io_error, "/disk1"));
  EXPECT_EQ(live.status().tolerates, 2);
  EXPECT_TRUE(live.status().job.value().problem.contains("/disk1"));
  live.memory.disk(1).plug();
  ASSERT_OK(live.pool->recode({}));
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5}, 3));
}

TEST(Recode, AFullPoolCanGainRoomAndIsToldWhatMoreParityLacks) {
  LivePool live({.disk_size = 6 * kMiB}, 0);
  while (live.pool->usage().free > 200 * kKiB) live.blobs.add(*live.pool, 1);
  EXPECT_TRUE(failed_with(live.pool->recode({{}, {}, 3, {}}), std::errc::no_space_on_device,
                          "MiB to hold the data as msr (6,3,5)"));
  EXPECT_EQ(live.status().code.k, 4);
  ASSERT_OK(live.pool->recode({CodeKind::rs, {}, 5, {}}));
  EXPECT_GT(live.pool->usage().free, kMiB);
  EXPECT_TRUE(live.ends_whole({0, 1, 2, 3, 4, 5}, 5));
}

TEST(Recode, AHopelessStripeStaysAsItIsAndTheRestGoOn) {
  LivePool live;
  for (const unsigned node : {0U, 1U, 2U}) {
    const auto [disk, name] = find_fragment(live.memory, 3, node);
    for (std::uint64_t at = kBlockSize; at < disk->contents(name).size(); at += kBlockSize)
      disk->flip_bit(name, at);
  }
  EXPECT_EQ(must(live.pool->recode({CodeKind::mbr, {}, {}, {}})).stripes_beyond_repair, 1);
  EXPECT_EQ(live.status().state, PoolState::damaged);
  EXPECT_EQ(live.status().bytes_to_recode, 256 * kKiB);
}

TEST(Recode, ThreadsReadAndWriteThroughEveryJob) {
  LivePool live({.code = {CodeKind::msr, 5, 3, 4}, .threads = true}, 30, /*unaided=*/true);
  const std::string first = live.memory.add_disk().location();
  const std::string second = live.memory.add_disk().location();
  std::jthread user([&](const std::stop_token& stop) {
    for (std::uint64_t turn = 0; !stop.stop_requested(); ++turn) {
      const std::string name = fmt::format("{:06}", turn % 30);
      const std::string bytes = must(get_blob(*live.pool, name));
      if (turn % 3 == 0) must(put_blob(*live.pool, name, bytes));
      if (turn % 7 == 0) must(live.pool->status());
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  });
  ASSERT_OK(live.pool->add({first, second}));
  ASSERT_OK(live.pool->rebalance());
  ASSERT_OK(live.pool->recode({CodeKind::mbr, 6, 3, {}}));
  ASSERT_OK(live.pool->remove({"/disk1"}));
  live.memory.disk(2).wipe();
  RepairOptions options;
  options.onto = {"/disk2"};
  ASSERT_OK(live.pool->repair(options));
  user = {};
  EXPECT_TRUE(live.ends_whole({0, 2, 3, 4, 5, 6}, 3));
}

}  // namespace
}  // namespace rcfs::test
