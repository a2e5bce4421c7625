// Which disks make a pool, and which of their histories is its own.
#include "blob_store.h"
#include "rcfs/base/hash.h"

namespace rcfs::test {
namespace {

using codec::CodeKind;
constexpr codec::CodeSpec kMirror{CodeKind::mirror, 2, 1, 1};
constexpr codec::CodeSpec kTwoPlusTwo{CodeKind::msr, 4, 2, 3};

// Opens the pool with the other disks unplugged, and writes `count` blobs.
void use(MemoryPool& memory, const std::vector<std::size_t>& disks, Blobs& blobs, std::size_t count,
         bool crash = false) {
  for (std::size_t i = 0; i < memory.disk_count(); ++i) {
    if (std::ranges::count(disks, i) == 0) memory.disk(i).unplug();
  }
  auto pool = memory.open(Mode::write_degraded);
  blobs.add(*pool, count);
  must(crash ? pool->sync() : pool->close());
  memory.crash(pool);
  for (std::size_t i = 0; i < memory.disk_count(); ++i) memory.disk(i).plug();
}

TEST(ChooseCode, DefaultsFollowTheNumberOfBackends) {
  EXPECT_EQ(must(choose_code({}, 2)), (codec::CodeSpec{CodeKind::msr, 2, 1, 1}));
  EXPECT_EQ(must(choose_code({}, 3)), (codec::CodeSpec{CodeKind::msr, 3, 2, 2}));
  EXPECT_EQ(must(choose_code({}, 8)), (codec::CodeSpec{CodeKind::msr, 8, 6, 7}));
  EXPECT_EQ(must(choose_code({}, 9)), (codec::CodeSpec{CodeKind::msr, 9, 6, 8}));
  EXPECT_EQ(must(choose_code({}, 40)), (codec::CodeSpec{CodeKind::msr, 12, 9, 11}));
  EXPECT_EQ(must(choose_code({{}, {}, 16, {}}, 20)), (codec::CodeSpec{CodeKind::msr, 20, 16, 19}));
  EXPECT_EQ(must(choose_code({CodeKind::rs, {}, {}, {}}, 6)), (codec::CodeSpec{CodeKind::rs, 6, 4, 4}));
  EXPECT_EQ(must(choose_code({CodeKind::mirror, {}, {}, {}}, 3)),
            (codec::CodeSpec{CodeKind::mirror, 3, 1, 1}));
  EXPECT_TRUE(failed_with(choose_code({}, 1), std::errc::invalid_argument));
  EXPECT_TRUE(failed_with(choose_code({{}, 7, {}, {}}, 6), std::errc::invalid_argument, "n = 7"));
  EXPECT_TRUE(failed_with(choose_code({{}, {}, 6, {}}, 6), std::errc::invalid_argument));
}

TEST(Membership, CreateRefusesWhatIsTakenOrTooSmallAndChangesNothing) {
  MemoryPool memory({.code = kMirror});
  const std::string fresh = memory.add_disk().location();
  const std::string tiny = memory.add_disk(kMiB).location();
  const auto before = contents_of(memory);
  const auto create = [&](const std::string& other) {
    return Pool::create({fresh, other}, {kMirror}, memory.environment());
  };
  EXPECT_TRUE(failed_with(create("/disk0"), std::errc::directory_not_empty, "/disk0"));
  EXPECT_TRUE(failed_with(create(tiny), std::errc::no_space_on_device, tiny + " is too small"));
  EXPECT_TRUE(failed_with(create(fresh), std::errc::invalid_argument, "given twice"));
  EXPECT_EQ(contents_of(memory), before);
}

TEST(Membership, OneWriterAndNoReaderBesideIt) {
  MemoryPool memory;
  auto pool = memory.open();
  EXPECT_TRUE(failed_with(memory.try_open(), std::errc::device_or_resource_busy, "in use"));
  EXPECT_TRUE(failed_with(memory.try_open(Mode::read_only), std::errc::device_or_resource_busy));
  pool.reset();
  pool = memory.open(Mode::read_only);
  EXPECT_OK(memory.try_open(Mode::read_only));
  EXPECT_TRUE(failed_with(memory.try_open(), std::errc::device_or_resource_busy));
}

TEST(Membership, CopiesAndStrangersAreRefusedUntouched) {
  MemoryPool memory;
  const MemoryPool other;
  memory.add_disk(memory.disk(0).clone("/copy"));
  memory.add_disk(other.disk(0).clone("/stranger"));
  const auto before = contents_of(memory);
  EXPECT_TRUE(failed_with(memory.try_open(Mode::write, {0, 1, 2, 3, 4, 5, 6}), std::errc::invalid_argument,
                          "/copy are copies"));
  EXPECT_TRUE(failed_with(memory.try_open(Mode::write, {7, 1, 2, 3, 4, 5}), std::errc::invalid_argument,
                          "/stranger belongs to another"));
  EXPECT_EQ(contents_of(memory), before);
}

TEST(Membership, OneBackendStandsForThePoolUnlessItHasMoved) {
  MemoryPool memory;
  EXPECT_EQ(must(memory.open(Mode::write, {3})->status()).state, PoolState::healthy);
  memory.add_disk(memory.disk(0).clone("/copy"));
  EXPECT_TRUE(failed_with(memory.try_open(Mode::write, {6}), std::errc::no_such_device, "has moved"));
}

TEST(Membership, TooManyMissingIsRefusedByNameAndAnEmptyPlaceStaysEmpty) {
  MemoryPool memory;
  Blobs blobs;
  memory.disk(0).wipe();
  use(memory, {0, 1, 2, 3, 4}, blobs, 5);
  EXPECT_TRUE(memory.disk(0).objects().empty());
  const auto before = contents_of(memory);
  EXPECT_TRUE(failed_with(memory.try_open(Mode::write_degraded, {0, 1, 2, 3}), std::errc::no_such_device,
                          "/disk0 (it is empty)"));
  EXPECT_EQ(contents_of(memory), before);
}

TEST(Membership, HalfTheMembersMayGoOnButNotStart) {
  MemoryPool memory({.code = kTwoPlusTwo});
  EXPECT_TRUE(failed_with(memory.try_open(Mode::write, {0, 1}), std::errc::no_such_device, "-o degraded"));
  auto pool = memory.open(Mode::write_if_quorate, {0, 1});
  EXPECT_FALSE(pool->writable());
  EXPECT_TRUE(must(pool->status()).warnings.at(0).contains("may be stale"));
  pool.reset();

  pool = memory.open();
  memory.disk(0).unplug();
  memory.disk(1).unplug();
  Blobs blobs;
  blobs.add(*pool, 5);
  EXPECT_OK(pool->sync());
}

TEST(Membership, FewerThanHalfStopThoughTheCodeWouldGoOn) {
  MemoryPool memory({.code = {CodeKind::mirror, 3, 1, 1}});
  auto pool = memory.open();
  memory.disk(0).unplug();
  memory.disk(1).unplug();
  ASSERT_OK(put_blob(*pool, "a", "bytes"));
  EXPECT_TRUE(failed_with(pool->sync(), std::errc::io_error, "2 of 3 backends"));
}

TEST(Lineage, HistoriesThatBothTookWritesAreRefusedUntouched) {
  for (const bool crash : {false, true}) {
    MemoryPool memory({.code = kTwoPlusTwo});
    Blobs left;
    use(memory, {0, 1, 2, 3}, left, 3);
    Blobs right = left;
    use(memory, {0, 1}, left, 1, crash);
    use(memory, {2, 3}, right, 2, crash);
    const auto before = contents_of(memory);
    EXPECT_TRUE(failed_with(memory.try_open(), std::errc::io_error, "diverged"));
    EXPECT_TRUE(failed_with(memory.try_open(Mode::write_degraded, {1, 2}), std::errc::io_error, "diverged"));
    EXPECT_TRUE(left.are_in(*memory.open(Mode::read_only, {0, 1})));
    EXPECT_TRUE(right.are_in(*memory.open(Mode::read_only, {2, 3})));
    EXPECT_EQ(contents_of(memory), before);
  }
}

TEST(Lineage, TheHalfThatTookWritesBeatsALaterOneThatTookNone) {
  MemoryPool memory({.code = kMirror});
  Blobs blobs;
  use(memory, {0, 1}, blobs, 3);
  use(memory, {0}, blobs, 3);
  Blobs none;
  for (int time = 0; time < 3; ++time) use(memory, {1}, none, 0);
  auto pool = memory.open();
  EXPECT_TRUE(blobs.are_in(*pool));
  ASSERT_OK(pool->repair({}));
  ASSERT_OK(pool->close());
  pool.reset();
  EXPECT_TRUE(any_give_back(memory, {0, 1}, 1, blobs));
}

TEST(Lineage, HalvesThatTakeTurnsWithARepairBetweenNeverDiverge) {
  MemoryPool memory({.code = kMirror});
  Blobs blobs;
  for (std::size_t turn = 0; turn < 4; ++turn) {
    use(memory, {turn % 2}, blobs, 2, turn >= 2);
    auto pool = memory.open();
    ASSERT_OK(pool->repair({}));
    ASSERT_OK(pool->close());
  }
  EXPECT_TRUE(any_give_back(memory, {0, 1}, 1, blobs));
}

TEST(Lineage, AReplacedMemberThatTurnsUpNeverWins) {
  MemoryPool memory({.code = kMirror});
  Blobs blobs;
  use(memory, {0, 1}, blobs, 3);
  memory.disk(1).unplug();
  RepairOptions options;
  options.onto = {memory.add_disk().location()};
  auto pool = memory.open(Mode::write_degraded);
  ASSERT_OK(pool->repair(options));
  ASSERT_OK(pool->close());
  pool.reset();
  use(memory, {0, 2}, blobs, 3);
  use(memory, {2}, blobs, 0);

  const std::uint64_t writes = memory.disk(1).write_count();
  pool = memory.open();
  EXPECT_TRUE(blobs.are_in(*pool));
  EXPECT_TRUE(must(pool->status()).warnings.at(0).contains("/disk1 is no longer a backend"));
  EXPECT_EQ(memory.disk(1).write_count(), writes);
}

TEST(Lineage, AReplacedMemberThatWasWrittenOnItsOwnIsADivergence) {
  MemoryPool memory({.code = kMirror});
  Blobs blobs;
  memory.disk(1).unplug();
  RepairOptions options;
  options.onto = {memory.add_disk().location()};
  ASSERT_OK(memory.open(Mode::write_degraded)->repair(options));
  memory.disk(1).plug();
  use(memory, {1}, blobs, 1);
  EXPECT_TRUE(failed_with(memory.try_open(), std::errc::io_error, "diverged"));
}

TEST(Lineage, AnOldCopyOfAMemberNeverWins) {
  MemoryPool memory;
  Blobs blobs;
  use(memory, {0, 1, 2, 3, 4, 5}, blobs, 5);
  memory.add_disk(memory.disk(0).clone("/backup"));
  use(memory, {0, 1, 2, 3, 4, 5}, blobs, 8);
  EXPECT_EQ(must(memory.open(Mode::inspect, {6, 1, 2, 3, 4, 5})->status()).tolerates, 1);
  auto pool = memory.open(Mode::write, {6, 1, 2, 3, 4, 5});
  EXPECT_TRUE(blobs.are_in(*pool));
  // It lacks fragments that the records give it, and that must not pass for health.
  EXPECT_EQ(must(pool->status()).state, PoolState::degraded);
  ASSERT_OK(pool->repair({}));
  ASSERT_OK(pool->close());
  pool.reset();
  EXPECT_TRUE(any_give_back(memory, {6, 1, 2, 3, 4, 5}, 4, blobs));
}

TEST(Roots, OneDamagedSlotOnEveryMemberIsSurvivedAndCounted) {
  MemoryPool memory;
  Blobs blobs;
  use(memory, {0, 1, 2, 3, 4, 5}, blobs, 3);
  for (std::uint16_t disk = 0; disk < 6; ++disk) {
    memory.disk(disk).flip_bit({ObjectKind::root, 0, 0, static_cast<std::uint16_t>(disk % 2)}, 40);
  }
  auto pool = memory.open();
  EXPECT_TRUE(blobs.are_in(*pool));
  EXPECT_EQ(must(pool->scrub()).errors_mended, 6);
  EXPECT_EQ(must(pool->scrub()).errors_found, 0);
}

TEST(Roots, AnUnknownVersionOrFeatureIsRefusedByName) {
  const auto refusal = [](std::uint64_t version, const std::string& body) {
    MemoryPool memory;
    std::string slot = WireWriter().raw("rcfsroot").word(version).word(body.size()).raw(body).take();
    slot += WireWriter().word(hash_bytes(as_bytes(slot))).take();
    memory.disk(4).overwrite({ObjectKind::root, 0, 0, 1}, slot);
    const auto pool = memory.try_open();
    return pool ? std::string() : pool.error().message;
  };
  EXPECT_TRUE(refusal(77, "").contains("/disk4: it has format version 77"));
  EXPECT_TRUE(refusal(kFormatVersion, WireWriter().number(1).text("sparkle").take()).contains("'sparkle'"));
}

}  // namespace
}  // namespace rcfs::test
