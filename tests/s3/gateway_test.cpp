// One backend on the real server.
#include "rcfs/tests/s3/gateway.h"

#include "rcfs/backends/layout.h"
#include "rcfs/tests/s3/relay.h"
#include "rcfs/tests/unit/backends/contract.h"

namespace rcfs::test {
namespace {

class BucketSite final : public Site {
 public:
  // It takes a quarter of the lease to see that a writer lives.
  std::shared_ptr<Backend> connect() override { return must(make_backend(bucket_.location("lease=6"))); }
  [[nodiscard]] bool readers_lock() const override { return false; }

  void take_away() override {
    taken_ = bucket_.objects();
    bucket_.destroy();
  }

  void bring_back() override {
    bucket_.create();
    for (const auto& [key, bytes] : taken_) bucket_.store(key, bytes);
  }

  void wipe() override { bucket_.empty(); }

  // For a log, `size` must lie in its only segment.
  void truncate(const ObjectName& name, std::uint64_t size) override {
    const std::string key =
        "pool/" + layout::path(name) + (name.kind == ObjectKind::journal ? "/0000000000000000" : "");
    bucket_.store(key, bucket_.objects().at(key).substr(0, size));
  }

 private:
  GatewayBucket bucket_;
  std::map<std::string, std::string> taken_;
};

INSTANTIATE_TEST_SUITE_P(, BackendContract,
                         ::testing::Values(SiteKind{"Radosgw",
                                                    [] { return std::make_unique<BucketSite>(); }}),
                         ::testing::PrintToStringParamName());

TEST(OnRadosgw, AnyPrefixIsSignedAndListed) {
  for (const std::string prefix : {"", "a b+c/ä&<=%2F~*'\":@#/"}) {
    GatewayBucket bucket;
    const auto backend = make_member(must(make_backend(fmt::format("s3://{}/{}", bucket.name(), prefix))));
    ASSERT_OK(put(*backend, kTable, blocks(1)));
    EXPECT_TRUE(bucket.sizes().contains(prefix + layout::path(kTable)));
    EXPECT_EQ(listing(*backend, ObjectKind::catalog), std::vector{kTable});
    for (const std::uint64_t block : {0U, 1U}) {
      ASSERT_OK(write(*backend, kLog, block * kBlockSize, blocks(2)));
      EXPECT_EQ(must(read_all(*backend, kLog)).size(), (block + 1) * kBlockSize);
    }
    ASSERT_OK(finish(backend->unformat()));
    EXPECT_TRUE(bucket.sizes().empty());
  }
}

TEST(OnRadosgw, OfWritersThatRaceOneWins) {
  const GatewayBucket bucket;
  for (int round = 0; round < 3; ++round) {
    std::vector<std::shared_ptr<Backend>> writers;
    std::vector<Pending<void>> tries;
    while (writers.size() < 6) {
      Backend& writer = *writers.emplace_back(must(make_backend(bucket.location("lease=4"))));
      tries.push_back(round == 0 ? writer.format() : writer.lock(Access::read_write));
    }
    std::vector<Backend*> winners;
    for (std::size_t i = 0; i < tries.size(); ++i) {
      const Status locked = finish(std::move(tries[i]));
      if (locked) winners.push_back(writers[i].get());
      EXPECT_TRUE(locked || failed_with(locked, std::errc::device_or_resource_busy))
          << describe(locked.error());
    }
    ASSERT_EQ(winners.size(), 1U);
    ASSERT_OK(write(*winners.front(), kRoot, 0, blocks(1)));
  }
}

TEST(OnRadosgw, WhatACutOffWriterSentIsFencedWhenItArrives) {
  const GatewayBucket bucket;
  Relay relay(kGatewayPort);
  const auto old = make_member(must(make_backend(bucket.location("lease=1&endpoint=" + relay.endpoint()))));
  ASSERT_OK(put(*old, kFragment, blocks(1)));
  ASSERT_OK(write(*old, kLog, 0, blocks(2)));
  relay.frozen = true;
  std::vector<Pending<void>> late;
  late.push_back(old->write(kLog, ObjectOffset(kBlockSize), parts_of(blocks(3))));
  late.push_back(old->write(kRoot, {}, parts_of(blocks(3))));
  late.push_back(old->put(kFragment, parts_of(blocks(3))));
  late.push_back(old->remove({kFragment}));
  const auto next = must(make_backend(bucket.location()));
  Status locked = finish(next->lock(Access::read_write));
  // A renewal may have been on its way.
  for (int round = 0; !locked && round < 1000; ++round) locked = finish(next->lock(Access::read_write));
  ASSERT_OK(locked);
  ASSERT_OK(write(*next, kRoot, 0, blocks(4)));
  relay.frozen = false;
  for (Pending<void>& pending : late) {
    EXPECT_TRUE(failed_with(finish(std::move(pending)), std::errc::no_lock_available, "taken over"));
  }
  EXPECT_EQ(must(read_all(*next, kRoot)), blocks(4));
  EXPECT_EQ(must(read_all(*next, kFragment)), blocks(1));
  EXPECT_OK(write(*next, kRoot, 0, blocks(5)));
}

}  // namespace
}  // namespace rcfs::test
