// What a member's objects are called and hold, and how its space is counted.
#include "rcfs/backends/s3/record.h"
#include "rcfs/base/hash.h"
#include "rcfs/base/wire.h"
#include "rcfs/tests/s3/mock_bucket.h"

namespace rcfs::test {
namespace {

class S3Storage : public OnMockBucket {
 protected:
  static std::uint64_t blocks_used(Backend& backend) {
    const Space space = must(finish(backend.probe()));
    return (space.total - space.available) / kBlockSize;
  }

  static std::string segment_key(std::uint64_t block) {
    return fmt::format("pool/journal/000000000000002a/{:016x}", block * kBlockSize);
  }
};

TEST_F(S3Storage, TheFormatIsAsDocumented) {
  auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1, 4)));
  ASSERT_OK(put(*backend, kTable, blocks(2)));
  ASSERT_OK(write(*backend, kLog, 0, blocks(3, 2)));
  ASSERT_OK(write(*backend, kLog, 2 * kBlockSize, blocks(4)));
  backend.reset();
  auto objects = bucket.objects();
  const std::string record = objects.extract("pool/rcfs-member").mapped();
  EXPECT_TRUE(objects ==
              (decltype(objects){{"pool/catalog/0000000000000007-0000000000000001.2", blocks(2)},
                                 {"pool/data/03/0000000000000c05-000000000000000b.13", blocks(1, 4)},
                                 {"pool/journal/000000000000002a/0000000000000000", blocks(3, 2)},
                                 {"pool/journal/000000000000002a/0000000000002000", blocks(4)}}));
  const auto word_at = [&](std::size_t at) { return WireReader(std::string_view(record).substr(at)).word(); };
  const auto hash_of = [&](std::size_t at, std::size_t size) {
    return hash_bytes(as_bytes(record.substr(at, size)));
  };
  EXPECT_EQ(record.substr(0, 8), "rcfs-s3\n");
  for (const auto& [at, value] : std::map<std::size_t, std::uint64_t>{{8, 1},
                                                                      {24, 0},
                                                                      {40, 20'000},
                                                                      {48, 8 * kBlockSize},
                                                                      {56, kBlockSize},
                                                                      {64, 0},
                                                                      {120, hash_of(0, 120)},
                                                                      {128, 3 * kBlockSize},
                                                                      {136, kBlockSize},
                                                                      {144 + 3 * 8, 4 * kBlockSize},
                                                                      {2192, hash_of(128, 2064)}}) {
    EXPECT_EQ(word_at(at), value) << "at " << at;
  }
  EXPECT_TRUE(record.substr(2200) == blocks(0));
}

TEST_F(S3Storage, ADamagedRecordIsNoticedAndALaterFormatIsNamed) {
  make_member(connect());
  const std::string record = bucket.objects().at("pool/rcfs-member");
  for (std::size_t at = 0; at < record.size(); ++at) {
    ASSERT_TRUE(failed_with(s3::decode_record(record.substr(0, at)), std::errc::bad_message));
    std::string damaged = record;
    damaged[at] ^= 1;
    const Result<s3::Record> decoded = s3::decode_record(damaged);
    ASSERT_EQ(decoded.has_value(), at >= s3::kRecordHeadSize);
    ASSERT_TRUE(!decoded || s3::total_of(decoded->tallies) == 0);
  }
  bucket.store("pool/rcfs-member", "");
  EXPECT_TRUE(failed_with(finish(connect()->format()), std::errc::bad_message, "rcfs-member is damaged"));
  std::string later = record.substr(0, 120);
  later[15] = 2;
  bucket.store("pool/rcfs-member", WireWriter().raw(later).word(hash_bytes(as_bytes(later))).take());
  EXPECT_TRUE(failed_with(finish(connect()->survey()), std::errc::not_supported, "format 2"));
}

TEST_F(S3Storage, UsageIsKnownWithoutListing) {
  auto backend = make_member(connect("size=1G"));
  bucket.take_calls();
  ASSERT_OK(put(*backend, kFragment, blocks(1, 9)));
  ASSERT_OK(put(*backend, kFragment, blocks(1, 5)));
  ASSERT_OK(put(*backend, kTable, blocks(1, 3)));
  ASSERT_OK(write(*backend, kLog, 0, blocks(1, 2)));
  EXPECT_EQ(blocks_used(*backend), 10U);
  ASSERT_OK(finish(backend->remove({kTable, kTable, fragment(1)})));
  backend = connect("size=2G");
  EXPECT_EQ(must(finish(backend->probe())).total, 2 * kGiB);
  EXPECT_EQ(blocks_used(*backend), 7U);
  ASSERT_OK(finish(backend->lock(Access::read_write)));
  EXPECT_EQ(blocks_used(*backend), 7U);
  EXPECT_EQ(must(finish(connect("size=4K")->probe())).available, 0U);
  EXPECT_EQ(bucket.count(&HttpCall::lists), 0U);
  ASSERT_OK(finish(backend->remove({kLog})));
  EXPECT_EQ(blocks_used(*backend), 5U);
}

TEST_F(S3Storage, AListingPutsTheUsageRight) {
  const auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1, 5)));
  bucket.erase("pool/data/03/0000000000000c05-000000000000000b.13");
  bucket.store("pool/catalog/0000000000000007-0000000000000001.2", blocks(1, 2));
  listing(*backend, ObjectKind::catalog);
  EXPECT_EQ(blocks_used(*backend), 7U);
  listing(*backend, ObjectKind::data, 3);
  EXPECT_EQ(blocks_used(*backend), 2U);
}

TEST_F(S3Storage, AScanPassesOverEmptyShardsAndMissesNothing) {
  const auto backend = make_member(connect());
  const auto in_shard = [](std::uint64_t shard) { return fragment(shard * kStripesInShardRun); };
  for (const unsigned shard : {0U, 2U, 0xa0U, 255U}) ASSERT_OK(put(*backend, in_shard(shard), blocks(1)));
  bucket.store("pool/data/9z", "x");
  bucket.take_calls();
  std::vector<ObjectName> found;
  for (unsigned shard = 0; shard < 256; ++shard) {
    if (shard == 20) must(put(*backend, in_shard(30), blocks(1)));
    for (const ObjectName& name : listing(*backend, ObjectKind::data, shard)) found.push_back(name);
  }
  EXPECT_EQ(found, (std::vector{in_shard(0), in_shard(2), in_shard(30), in_shard(0xa0), in_shard(255)}));
  EXPECT_LE(bucket.count(&HttpCall::lists), 20U);
}

TEST_F(S3Storage, AScanOutOfOrderIsAsCheap) {
  const auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  bucket.take_calls();
  for (unsigned turn = 0; turn < 256; ++turn) {
    const unsigned shard = turn ^ 1U;
    EXPECT_EQ(listing(*backend, ObjectKind::data, shard).size(), shard == list_shard(kFragment) ? 1U : 0U);
  }
  EXPECT_LE(bucket.count(&HttpCall::lists), 20U);
}

TEST_F(S3Storage, WhatWasEmptyBeforeTheLockIsListedAgain) {
  auto writer = make_member(connect());
  const auto next = connect();
  EXPECT_TRUE(listing(*next, ObjectKind::data, 0).empty());
  ASSERT_OK(put(*writer, kFragment, blocks(1)));
  writer.reset();
  ASSERT_OK(finish(next->lock(Access::read_write)));
  EXPECT_EQ(listing(*next, ObjectKind::data, 3), std::vector{kFragment});
}

TEST_F(S3Storage, ALongLogIsListedOnceAndRemovedInBulk) {
  const auto backend = make_member(connect());
  constexpr std::uint64_t kSegments = 1100;
  for (std::uint64_t block = 0; block < kSegments; ++block) bucket.store(segment_key(block), blocks(block));
  bucket.take_calls();
  for (const std::uint64_t block : {0U, 500U, 1098U}) {
    EXPECT_TRUE(must(read(*backend, kLog, block * kBlockSize, 2 * kBlockSize)) ==
                blocks(block) + blocks(block + 1));
  }
  EXPECT_EQ(bucket.count(&HttpCall::lists), 2U);
  EXPECT_EQ(listing(*backend, ObjectKind::journal), std::vector{kLog});
  ASSERT_OK(finish(backend->remove({kLog})));
  EXPECT_EQ(bucket.count(calls("POST")), 5U);
  EXPECT_EQ(bucket.objects().size(), 1U);
}

TEST_F(S3Storage, ALostSegmentIsNotTheLogsEnd) {
  const auto backend = make_member(connect());
  for (std::uint64_t block = 0; block < 3; ++block)
    ASSERT_OK(write(*backend, kLog, block * kBlockSize, blocks(block)));
  bucket.erase(segment_key(1));
  EXPECT_TRUE(must(read_all(*backend, kLog)) == blocks(0) + std::string(kBlockSize, '\0') + blocks(2));
}

TEST_F(S3Storage, AFrameTakesThreeRequests) {
  const auto backend = make_member(connect());
  ASSERT_OK(write(*backend, kLog, 0, blocks(1)));
  bucket.take_calls();
  ASSERT_OK(write(*backend, kLog, kBlockSize, blocks(2)));
  EXPECT_EQ(bucket.count([](const HttpCall& call) { return !call.is("PUT", "rcfs-member"); }), 3U);
}

TEST_F(S3Storage, OtherObjectsAreLeftAlone) {
  bucket.store("pool/", "");
  bucket.store("pool2/photo", "x");
  const auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  bucket.store("pool/data/03/notes", "x");
  ASSERT_OK(finish(backend->unformat()));
  EXPECT_EQ(bucket.objects().size(), 3U);
  EXPECT_TRUE(failed_with(finish(connect()->format()), std::errc::directory_not_empty, "other objects"));
}

}  // namespace
}  // namespace rcfs::test
