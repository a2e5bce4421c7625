#include "rcfs/tests/unit/backends/contract.h"

#include <climits>
#include <thread>

#include "rcfs/backends/layout.h"

namespace rcfs::test {

DirectorySite::DirectorySite(const std::filesystem::path& parent, const char* engine)
    : scratch_(parent), engine_(engine) {
  std::filesystem::create_directory(scratch_ / "disk");
}

std::shared_ptr<Backend> DirectorySite::connect() { return directory_backend(scratch_ / "disk", engine_); }
void DirectorySite::take_away() { std::filesystem::rename(scratch_ / "disk", scratch_ / "away"); }
void DirectorySite::bring_back() { std::filesystem::rename(scratch_ / "away", scratch_ / "disk"); }

void DirectorySite::wipe() {
  for (const auto& entry : std::filesystem::directory_iterator(scratch_ / "disk")) {
    std::filesystem::remove_all(entry.path());
  }
}

void DirectorySite::truncate(const ObjectName& name, std::uint64_t size) {
  std::filesystem::resize_file(scratch_ / "disk" / layout::path(name), size);
}

namespace {

using Contents = Survey::Contents;
using Names = std::vector<ObjectName>;
using enum std::errc;

TEST_P(BackendContract, SurveyTellsEachState) {
  site->take_away();
  const auto backend = site->connect();
  const Survey absent = must(finish(backend->survey()));
  EXPECT_EQ(absent.contents, Contents::absent);
  EXPECT_EQ(absent.identity, "");
  EXPECT_OK(finish(backend->probe()));
  site->bring_back();
  const Survey empty = must(finish(backend->survey()));
  EXPECT_EQ(empty.contents, Contents::empty);
  EXPECT_NE(empty.identity, "");
  EXPECT_EQ(empty.identity, must(finish(site->connect()->survey())).identity);
  EXPECT_EQ(empty.device, absent.device);
  EXPECT_EQ(empty.canonical_location, absent.canonical_location);

  ASSERT_OK(finish(backend->format()));
  EXPECT_EQ(contents_of(*site->connect()), Contents::empty);
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  EXPECT_EQ(contents_of(*site->connect()), Contents::foreign);
  ASSERT_OK(write(*backend, {.kind = ObjectKind::root, .index = 1}, 0, blocks(2)));
  EXPECT_EQ(contents_of(*site->connect()), Contents::member);
}

TEST_P(BackendContract, FormatRefusesAMemberAndAPlaceBeingFormatted) {
  auto first = site->connect();
  ASSERT_OK(finish(first->format()));
  EXPECT_TRUE(failed_with(finish(site->connect()->format()), device_or_resource_busy, first->location()));
  ASSERT_OK(write(*first, kRoot, 0, blocks(1)));
  first.reset();
  const auto second = site->connect();
  EXPECT_TRUE(failed_with(finish(second->format()), directory_not_empty, second->location()));
  EXPECT_EQ(must(read_all(*second, kRoot)), blocks(1));
}

TEST_P(BackendContract, UnformatLeavesThePlaceEmptyAndUnlocked) {
  const auto backend = make_member(site->connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  ASSERT_OK(put(*backend, kTable, blocks(2)));
  ASSERT_OK(write(*backend, kLog, 0, blocks(3)));
  ASSERT_OK(read_all(*backend, kFragment));
  ASSERT_OK(finish(backend->unformat()));
  EXPECT_EQ(contents_of(*backend), Contents::empty);
  EXPECT_TRUE(failed_with(read_all(*backend, kFragment), no_such_file_or_directory));
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(1)), read_only_file_system));
  EXPECT_OK(finish(site->connect()->format()));
}

TEST_P(BackendContract, OneWriterOrManyReaders) {
  auto writer = make_member(site->connect());
  auto reader = site->connect();
  EXPECT_TRUE(
      failed_with(finish(reader->lock(Access::read_only)), device_or_resource_busy, reader->location()));
  EXPECT_TRUE(failed_with(finish(site->connect()->lock(Access::read_write)), device_or_resource_busy));
  EXPECT_OK(finish(writer->lock(Access::read_write)));

  writer = site->connect();
  ASSERT_OK(finish(reader->lock(Access::read_only)));
  EXPECT_OK(finish(site->connect()->lock(Access::read_only)));
  if (site->readers_lock()) {
    EXPECT_TRUE(failed_with(finish(writer->lock(Access::read_write)), device_or_resource_busy));
    reader.reset();
  }
  EXPECT_OK(finish(writer->lock(Access::read_write)));
}

TEST_P(BackendContract, OnlyAMemberCanBeLocked) {
  for (const Access access : {Access::read_only, Access::read_write}) {
    EXPECT_TRUE(
        failed_with(finish(site->connect()->lock(access)), no_such_file_or_directory, "not a member"));
  }
}

TEST_P(BackendContract, ChangesNeedTheWriteLock) {
  make_member(site->connect());
  const auto backend = site->connect();
  for (const bool locked : {false, true}) {
    if (locked) must(finish(backend->lock(Access::read_only)));
    EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(1)), read_only_file_system, backend->location()));
    EXPECT_TRUE(failed_with(write(*backend, kRoot, 0, blocks(1)), read_only_file_system));
    EXPECT_TRUE(failed_with(finish(backend->remove({kRoot})), read_only_file_system));
    EXPECT_TRUE(failed_with(finish(backend->unformat()), read_only_file_system));
    EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(0));
  }
  EXPECT_TRUE(failed_with(finish(backend->lock(Access::read_write)), invalid_argument));
}

TEST_P(BackendContract, EachRangeIsShortOnlyAtTheEnd) {
  const auto backend = make_member(site->connect());
  const std::string bytes = blocks(1, 4);
  ASSERT_OK(put(*backend, kFragment, bytes));
  const std::vector<std::uint64_t> offsets{kBlockSize, 0, 3 * kBlockSize, 4 * kBlockSize, kGiB, -kBlockSize};
  for (int pass = 0; pass < 2; ++pass) {  // the first opens the object
    std::vector<ReadRange> ranges;
    ranges.reserve(offsets.size());
    for (const std::uint64_t at : offsets)
      ranges.push_back({ObjectOffset(at), Buffer::allocate(2 * kBlockSize)});
    const ReadResults results = must(finish(backend->read(kFragment, ranges)));
    ASSERT_EQ(results.size(), offsets.size());
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      EXPECT_EQ(as_text(ranges[i].into.bytes().first(must(results[i]))),
                bytes.substr(std::min(offsets[i], bytes.size()), 2 * kBlockSize));
    }
    EXPECT_TRUE(must(finish(backend->read(kFragment, {}))).empty());
    EXPECT_EQ(must(read(*backend, kFragment, 0, 0)), "");
  }
}

TEST_P(BackendContract, AnObjectCutInMidBlockReadsShort) {
  const auto backend = make_member(site->connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1, 3)));
  for (const std::size_t wanted : {2 * kBlockSize + 512, kBlockSize + 1, std::size_t{100}, std::size_t{0}}) {
    const std::size_t size = round_down(wanted, site->smallest_cut());
    site->truncate(kFragment, size);
    EXPECT_EQ(must(read_all(*backend, kFragment)), blocks(1, 3).substr(0, size));
    EXPECT_EQ(must(read(*backend, kFragment, round_up(size, kBlockSize), kBlockSize)), "");
  }
}

TEST_P(BackendContract, ThousandsOfPartsAndRanges) {
  const auto backend = make_member(site->connect());
  constexpr std::size_t kCount = 2 * IOV_MAX + 3;
  const std::string bytes = blocks(1, kCount);
  ASSERT_OK(put(*backend, kFragment, bytes));
  ASSERT_OK(write(*backend, kLog, 0, bytes));
  for (const ObjectName& name : {kFragment, kLog}) {
    for (const std::size_t count : {kCount, std::size_t{200}}) {
      const Buffer all = Buffer::zeroed(count * kBlockSize);
      std::vector<ReadRange> ranges;
      for (std::size_t at = 0; at < all.size(); at += kBlockSize) {
        ranges.push_back({ObjectOffset(at), all.slice(at, kBlockSize)});
      }
      for (const auto& result : must(finish(backend->read(name, ranges))))
        ASSERT_EQ(must(result), kBlockSize);
      EXPECT_TRUE(as_text(all.bytes()) == bytes.substr(0, all.size()));
    }
  }
}

TEST_P(BackendContract, ReadsFollowReplacementAndRemoval) {
  const auto backend = make_member(site->connect());
  EXPECT_TRUE(failed_with(read_all(*backend, kTable), no_such_file_or_directory, backend->location()));
  for (const std::string& bytes : {blocks(1, 3), blocks(2), std::string()}) {
    ASSERT_OK(put(*backend, kTable, bytes));
    EXPECT_EQ(must(read_all(*backend, kTable)), bytes);
  }
  ASSERT_OK(finish(backend->remove({kFragment, kTable, kTable})));
  EXPECT_TRUE(failed_with(read_all(*backend, kTable), no_such_file_or_directory));
}

TEST_P(BackendContract, ReplacementIsAtomicBesideReadersAndListings) {
  const auto backend = make_member(site->connect());
  const auto version = [](int number) { return std::string(4 * kBlockSize, static_cast<char>(number)); };
  ASSERT_OK(put(*backend, kTable, version(0)));
  const std::jthread reader([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const std::string seen = read(*backend, kTable, 0, 5 * kBlockSize).value_or("failed");
      ASSERT_TRUE(seen == version(seen[0]));
      ASSERT_OK(finish(backend->list(ObjectKind::catalog, 0)));
    }
  });
  for (int number = 1; number < 50; ++number) {
    ASSERT_OK(put(*backend, kTable, version(number)));
    ASSERT_TRUE(must(read_all(*backend, kTable)) == version(number));
  }
}

TEST_P(BackendContract, ALogGrowsAndMayEndInZeros) {
  auto backend = make_member(site->connect());
  EXPECT_TRUE(failed_with(write(*backend, kLog, kBlockSize, blocks(1)), no_such_file_or_directory));
  std::string expected;
  for (const std::size_t count : {1U, 2U, 16U, 40U, 1U, 3U}) {
    if (count == 3) {
      backend = site->connect();
      ASSERT_OK(finish(backend->lock(Access::read_write)));
    }
    const std::string frame = blocks(expected.size(), count);
    ASSERT_OK(write(*backend, kLog, expected.size(), frame));
    expected += frame;
    const std::string log = must(read_all(*backend, kLog));
    EXPECT_TRUE(log.starts_with(expected));
    EXPECT_EQ(log.find_first_not_of('\0', expected.size()), std::string::npos);
  }
}

TEST_P(BackendContract, ALogThatLostItsEndTakesNoMore) {
  const auto backend = make_member(site->connect());
  ASSERT_OK(write(*backend, kLog, 0, blocks(1, 2)));
  site->truncate(kLog, 0);
  EXPECT_TRUE(failed_with(write(*backend, kLog, 2 * kBlockSize, blocks(2)), io_error, backend->location()));
}

TEST_P(BackendContract, ARemovedLogIsGone) {
  const auto backend = make_member(site->connect());
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  ASSERT_OK(finish(backend->remove({kLog})));
  EXPECT_TRUE(failed_with(write(*backend, kLog, kBlockSize, blocks(2)), no_such_file_or_directory));
}

TEST_P(BackendContract, ARootSlotIsOverwrittenInPlace) {
  const auto backend = make_member(site->connect());
  ASSERT_OK(write(*backend, kRoot, 0, blocks(1, 2)));
  EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(1, 2));
  ASSERT_OK(write(*backend, kRoot, 0, blocks(2)));
  EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(2) + blocks(1, 2).substr(kBlockSize));
}

TEST_P(BackendContract, ListingsGoByKindAndShard) {
  const auto backend = make_member(site->connect());
  const ObjectName largest{ObjectKind::data, UINT64_MAX, UINT64_MAX, UINT16_MAX};
  const Names first_shard{fragment(0), fragment(kStripesInShardRun - 1), fragment(256 * kStripesInShardRun)};
  for (const ObjectName& name : first_shard) ASSERT_OK(put(*backend, name, blocks(1)));
  for (const ObjectName& name : {kFragment, kTable, largest}) ASSERT_OK(put(*backend, name, blocks(1)));
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  EXPECT_EQ(listing(*backend, ObjectKind::root), Names{kRoot});
  EXPECT_EQ(listing(*backend, ObjectKind::journal), Names{kLog});
  EXPECT_EQ(listing(*backend, ObjectKind::catalog), Names{kTable});
  EXPECT_EQ(listing(*backend, ObjectKind::data, 0), first_shard);
  EXPECT_EQ(listing(*backend, ObjectKind::data, 1), Names{});
  EXPECT_EQ(listing(*backend, ObjectKind::data, 3), Names{kFragment});
  EXPECT_EQ(listing(*backend, ObjectKind::data, 255), Names{largest});
}

TEST_P(BackendContract, ADroppedOperationGoesOn) {
  auto backend = make_member(site->connect());
  for (std::uint64_t stripe = 0; stripe < 10; ++stripe)
    backend->put(fragment(stripe), parts_of(blocks(stripe)));
  backend = site->connect();
  ASSERT_OK(finish(backend->lock(Access::read_write)));
  for (std::uint64_t stripe = 0; stripe < 10; ++stripe) {
    EXPECT_EQ(must(read_all(*backend, fragment(stripe))), blocks(stripe));
    backend->read(fragment(stripe), {{ObjectOffset(0), Buffer::allocate(kBlockSize)}});
  }
}

void expect_out_of_service(Backend& backend) {
  EXPECT_TRUE(failed_with(write(backend, kLog, kBlockSize, blocks(2)), no_such_device, backend.location()));
  EXPECT_TRUE(failed_with(write(backend, kRoot, 0, blocks(2)), no_such_device));
  EXPECT_TRUE(failed_with(put(backend, kFragment, blocks(2)), no_such_device));
  EXPECT_TRUE(failed_with(finish(backend.list(ObjectKind::data, 0)), no_such_device));
  EXPECT_TRUE(failed_with(finish(backend.probe()), no_such_device));
}

TEST_P(BackendContract, APlaceTakenAwayFailsUntilItIsBack) {
  const auto backend = make_member(site->connect());
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  site->take_away();
  expect_out_of_service(*backend);
  site->bring_back();
  EXPECT_OK(finish(backend->probe()));
  EXPECT_OK(put(*backend, kFragment, blocks(2)));
}

TEST_P(BackendContract, AWipedPlaceFailsAndStaysEmpty) {
  const auto backend = make_member(site->connect());
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  const auto onlooker = site->connect();
  ASSERT_EQ(contents_of(*onlooker), Contents::member);
  site->wipe();
  expect_out_of_service(*backend);
  EXPECT_TRUE(failed_with(finish(onlooker->probe()), no_such_device));
  EXPECT_EQ(contents_of(*site->connect()), Contents::empty);
}

}  // namespace
}  // namespace rcfs::test
