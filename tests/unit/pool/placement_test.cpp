#include "rcfs/fs/pool/stripes/placement.h"

#include <set>

#include "blob_store.h"

namespace rcfs::test {
namespace {

std::vector<Berth> apart(const std::vector<std::uint64_t>& units) {
  std::vector<Berth> berths;
  berths.reserve(units.size());
  for (const std::uint64_t room : units) berths.push_back({room, DiskId(berths.size())});
  return berths;
}

// Places up to `most` sets.
std::vector<std::vector<std::size_t>> fill(std::vector<Berth>& berths, std::size_t width,
                                           std::size_t most = SIZE_MAX) {
  std::vector<std::vector<std::size_t>> sets;
  while (sets.size() < most) {
    std::vector<std::size_t> set = choose_set(berths, width, sets.size());
    if (set.empty()) break;
    EXPECT_EQ(std::set(set.begin(), set.end()).size(), width);
    for (const std::size_t i : set) EXPECT_GT(berths[i].units--, 0);
    sets.push_back(std::move(set));
  }
  return sets;
}

std::size_t most_on_a_disk(const std::vector<Berth>& berths, const std::vector<std::size_t>& set) {
  std::map<DiskId, std::size_t> counts;
  std::size_t most = 0;
  for (const std::size_t i : set) most = std::max(most, ++counts[berths[i].disk]);
  return most;
}

TEST(Placement, SetsFitAsTheSmallerMembersAllow) {
  EXPECT_EQ(sets_that_fit({10, 10, 10}, 3), 10);
  EXPECT_EQ(sets_that_fit({100, 10, 10}, 3), 10);
  EXPECT_EQ(sets_that_fit({100, 10, 10}, 2), 20);
  EXPECT_EQ(sets_that_fit({10, 10, 10, 10, 20, 20, 20}, 5), 20);
  EXPECT_EQ(sets_that_fit({10, 10}, 3), 0);
}

TEST(Placement, AnyMixOfSizesTakesAllThatCanFit) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 100; ++trial) {
    std::vector<std::uint64_t> units(2 + random() % 10);
    for (std::uint64_t& room : units) room = random() % (trial % 2 == 0 ? 12 : 100);
    const std::size_t width = 2 + random() % (units.size() - 1);
    std::vector<Berth> berths = apart(units);
    EXPECT_EQ(fill(berths, width).size(), sets_that_fit(units, width)) << "trial " << trial;
  }
}

TEST(Placement, MembersFillInProportion) {
  const std::vector<std::uint64_t> units{1000, 1000, 1000, 1000, 1500, 3000, 500, 2000};
  std::vector<Berth> berths = apart(units);
  fill(berths, 3, sets_that_fit(units, 3) / 2);
  for (std::size_t i = 0; i < units.size(); ++i)
    EXPECT_NEAR(static_cast<double>(berths[i].units) / static_cast<double>(units[i]), 0.5, 0.06) << i;
}

TEST(Placement, EachMemberHasAllTheOthersAsPartners) {
  std::vector<Berth> berths = apart(std::vector<std::uint64_t>(12, 10000));
  std::array<double, 12> shared{};
  for (const std::vector<std::size_t>& set : fill(berths, 6, 2000)) {
    for (const std::size_t i : set) shared.at(i) += set.front() == 0 ? 1 : 0;
  }
  for (std::size_t i = 1; i < shared.size(); ++i) EXPECT_NEAR(shared.at(i) / shared[0], 5.0 / 11, 0.06) << i;
}

TEST(Placement, ADiskTakesASecondFragmentOnlyWhenTheOthersAreFull) {
  std::vector<Berth> berths{{100, DiskId(1)}, {100, DiskId(1)}, {100, DiskId(2)}, {30, DiskId(3)}};
  const std::uint64_t promised = sets_that_fit_apart(berths, 3);
  const auto sets = fill(berths, 3);
  EXPECT_GE(sets.size(), promised);
  EXPECT_EQ(promised, 100);
  for (std::size_t i = 0; i < sets.size(); ++i)
    EXPECT_EQ(most_on_a_disk(berths, sets[i]), i < 30 ? 1 : 2) << i;
}

TEST(Placement, FewDisksShareAStripeEvenly) {
  std::vector<Berth> berths;
  berths.reserve(9);
  for (std::uint64_t i = 0; i < 9; ++i) berths.push_back({60, DiskId(i % 3)});
  const auto sets = fill(berths, 6);
  EXPECT_EQ(sets.size(), 90);
  for (const auto& set : sets) EXPECT_EQ(most_on_a_disk(berths, set), 2);
}

TEST(Placement, WhatIsOwedComesOffTheRoomiest) {
  std::vector<Berth> berths = apart({10, 50, 40});
  take_from_largest(berths, 30);
  EXPECT_EQ(std::tuple(berths[0].units, berths[1].units, berths[2].units), std::tuple(10, 30, 30));
  take_from_largest(berths, 100);
  EXPECT_EQ(berths[0].units + berths[1].units + berths[2].units, 0);
}

TEST(Placement, MixedDisksHoldWhatWasPromised) {
  constexpr std::uint64_t kSmall = 16 * kMiB;
  MemoryPool memory({.code = {codec::CodeKind::msr, 5, 3, 4},
                     .sizes = {kSmall, kSmall, kSmall, kSmall, 2 * kSmall, 2 * kSmall, 2 * kSmall}});
  auto pool = memory.open();
  const std::uint64_t promised = pool->usage().free;
  // A fragment of 64 KiB has a head of 4.
  const std::uint64_t ideal = 10 * kSmall / 5 * 3 / 68 * 64;
  EXPECT_GT(promised, ideal * 85 / 100);
  const std::string bytes = random_bytes(1, 100'000);
  std::uint64_t count = 0;
  while (put_blob(*pool, std::to_string(count), bytes)) ++count;
  EXPECT_GE((count + 1) * bytes.size(), promised);
}

TEST(Placement, TheCatalogIsReadFromOneDiskAlsoAfterThatIsReplaced) {
  LivePool live({}, 0);
  for (const bool replace : {false, true}) {
    if (replace) {
      live.memory.disk(0).wipe();
      RepairOptions options;
      options.onto = {"/disk0"};
      ASSERT_OK(live.pool->repair(options));
    }
    for (int table = 0; table < 3; ++table) {
      live.blobs.add(*live.pool, 3000, 10);
      ASSERT_OK(live.pool->checkpoint());
    }
    ASSERT_OK(live.pool->close());
    live.pool.reset();
    live.pool = live.memory.open();
    const std::uint64_t first = live.memory.disk(0).bytes_read();
    const std::uint64_t all = live.memory.bytes_read();
    ASSERT_OK(live.pool->view().scan("b", "c", [](auto, auto) { return true; }));
    EXPECT_GT(live.memory.disk(0).bytes_read(), first);
    EXPECT_EQ(live.memory.bytes_read() - all, live.memory.disk(0).bytes_read() - first);
  }
}

}  // namespace
}  // namespace rcfs::test
