// A pool on six buckets, through the real programs.
#include <csignal>
#include <deque>

#include "rcfs/base/error.h"
#include "rcfs/base/types.h"
#include "rcfs/tests/fixtures/fixture.h"
#include "rcfs/tests/s3/gateway.h"
#include "rcfs/tests/s3/relay.h"
#include "rcfs/tests/s3/surroundings.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

class PoolOnBuckets : public ::testing::Test {
 protected:
  PoolOnBuckets() {
    while (buckets.size() < 6) {
      buckets.emplace_back();
      relays.emplace_back(kGatewayPort);
    }
    pool.backends = through_relays("size=256M");
  }

  Paths through_relays(const std::string& query) {
    Paths locations;
    for (std::size_t i = 0; i < buckets.size(); ++i) {
      locations.emplace_back(buckets[i].location(fmt::format("endpoint={}&{}", relays[i].endpoint(), query)));
    }
    return locations;
  }

  Paths directly() {
    Paths locations;
    for (const GatewayBucket& bucket : buckets) locations.emplace_back(bucket.location("size=256M"));
    return locations;
  }

  void freeze_all(bool frozen) {
    for (Relay& relay : relays) relay.frozen = frozen;
  }

  void write_and_sync(const Path& path, std::uint64_t seed) {
    write_file(path, random_bytes(seed, 100'000));
    sync_file(path);
  }

  static bool is_intact(const Path& path, std::uint64_t seed) {
    return read_file(path) == random_bytes(seed, 100'000);
  }

  std::deque<GatewayBucket> buckets;
  std::deque<Relay> relays;
  TestPool pool{Paths()};
  FileSet files = FileSet().add_small(20).add("large", 5 * kMiB);
};

TEST_F(PoolOnBuckets, ADeletedBucketIsRepairedWithinTheBound) {
  constexpr double kBound = 2.5;  // of msr (6,4,5), for each byte rebuilt
  pool.create();
  pool.fill(files.add("larger", 123 * kMiB));
  buckets[1].destroy();
  EXPECT_TRUE(
      holds(pool.rcfs({"status", pool.backends}).out, {buckets[1].name(), "its bucket does not exist"}));
  EXPECT_TRUE(
      exited(pool.repair({pool.backends, "--onto", pool.backends[1]}), 1, {"the bucket does not exist"}));

  buckets[1].create();
  for (Relay& relay : relays) relay.received = relay.requests = relay.listings = relay.fragment_reads = 0;
  ASSERT_TRUE(exited(pool.repair({pool.backends, "--onto", pool.backends[1]}), 0));
  std::uint64_t received = 0;
  for (const Relay& relay : relays) {
    received += relay.received;
    fmt::print("{} requests: {} listings, {} reads of fragments\n", relay.requests.load(),
               relay.listings.load(), relay.fragment_reads.load());
  }
  std::uint64_t rebuilt = 0;
  unsigned fragments = 0;
  for (const auto& [key, size] : buckets[1].sizes()) {
    if (!key.starts_with("pool/data/")) continue;
    rebuilt += size;
    ++fragments;
  }
  const double ratio = static_cast<double>(received) / static_cast<double>(rebuilt) / kBound;
  fmt::print("received {} bytes to rebuild {} in {} fragments: {:.3f} times the bound\n", received, rebuilt,
             fragments, ratio);
  EXPECT_GE(rebuilt, 32 * kMiB);
  EXPECT_LE(ratio, 1.1);
  EXPECT_GE(ratio, 0.95);
  EXPECT_LE(relays[0].fragment_reads, 3 * fragments);

  EXPECT_TRUE(exited(pool.rcfs({"status", pool.backends}), 0));
  for (const std::size_t other : {0U, 4U}) buckets[other].destroy();
  EXPECT_TRUE(pool.serves(files));
}

TEST_F(PoolOnBuckets, ThoseAtOneEndpointDrawAWarning) {
  EXPECT_TRUE(exited(pool.rcfs({"create", directly()}), 0, {"share one S3 endpoint", "6 backends"}));
}

TEST_F(PoolOnBuckets, AReleasedOneOpensWholeAndTakesARepair) {
  const Fixture fixture("v1_buckets");
  for (auto bucket = buckets.begin(); const Path& member : fixture.members()) {
    for (const Path& file : files_by_size(member))
      bucket->store(file.lexically_relative(member), read_file(file));
    ++bucket;
  }
  fixture.expect_whole(pool, directly());
}

TEST_F(PoolOnBuckets, AWrongKeyOrAMissingBucketChangesNothing) {
  buckets[5].destroy();
  EXPECT_TRUE(
      exited(pool.rcfs({"create", pool.backends}), 1, {buckets[5].name(), "the bucket does not exist"}));
  buckets[5].create();
  for (GatewayBucket& bucket : buckets) EXPECT_TRUE(bucket.sizes().empty());

  pool.create();
  pool.fill(files);
  const auto before = buckets[0].objects();
  for (const char* wrong : {"AWS_SECRET_ACCESS_KEY=hush-hush", "AWS_ACCESS_KEY_ID=hush-hush"}) {
    pool.options.environment = {wrong};
    const ProcessResult refused = pool.rcfs({"mount", pool.backends, pool.mountpoint()});
    EXPECT_TRUE(exited(refused, 1, {buckets[0].name(), "refuses access", "keys in the environment"}));
    EXPECT_FALSE(refused.err.contains("hush") || refused.err.contains(kSecretKey));
  }
  pool.options.environment = {};
  for (const Words& command : {Words{"status"}, Words{"create"}, Words{"mount"}, Words{"scrub"}}) {
    const ProcessResult refused =
        pool.rcfs({command, "s3://user:hush@bucket/pool", pool.backends, pool.mountpoint()});
    EXPECT_TRUE(holds(refused.err, "password"));
    EXPECT_FALSE((refused.out + refused.err).contains("hush")) << refused.err;
  }
  // The others are found by the locations that the pool has stored.
  pool.backends.resize(1);
  EXPECT_TRUE(pool.serves(files));
  EXPECT_TRUE(buckets[0].objects() == before);
  for (const auto& [key, bytes] : before)
    EXPECT_FALSE(bytes.contains(kSecretKey) || bytes.contains(kAccessKey));
}

TEST_F(PoolOnBuckets, AServerThatStopsAnsweringIsLeftOutAndTakenBack) {
  pool.create();
  pool.backends[0] = through_relays("size=256M&timeout=2&lease=2")[0];
  pool.mount();
  write_and_sync(pool / "before", 1);
  relays[0].frozen = true;
  write_and_sync(pool / "during", 2);
  EXPECT_TRUE(
      eventually([&] { return holds(pool.rcfs({"status", pool.mountpoint()}).out, "does not answer"); }));
  relays[0].frozen = false;
  EXPECT_TRUE(eventually([&] { return pool.rcfs({"status", pool.mountpoint()}).status == 0; }));
  pool.unmount();
  for (const std::size_t other : {1U, 2U}) buckets[other].destroy();
  pool.mount("ro");
  EXPECT_TRUE(is_intact(pool / "before", 1));
  EXPECT_TRUE(is_intact(pool / "during", 2));
  pool.unmount();
}

TEST_F(PoolOnBuckets, ASecondWriterIsRefusedUntilTheFirstIsDead) {
  pool.backends = through_relays("size=256M&lease=3");
  pool.create();
  pool.mount();
  write_and_sync(pool / "first", 1);
  // By other names, as from another machine, so that only the lease can tell.
  TestPool second(directly());
  EXPECT_TRUE(exited(second.rcfs({"mount", second.backends, second.mountpoint()}), 1, {"in use"}));
  write_and_sync(pool / "second", 2);
  pool.signal_daemon(SIGKILL);
  second.mount();
  EXPECT_TRUE(is_intact(second / "first", 1));
  EXPECT_TRUE(is_intact(second / "second", 2));
  second.unmount();
}

TEST_F(PoolOnBuckets, AWriterThatComesBackAfterATakeoverSyncsNothing) {
  pool.backends = through_relays("size=256M&lease=1");
  pool.create();
  pool.mount();
  files.write_to(pool.mountpoint());
  sync_file(pool / "large");
  const FileDescriptor late = open_file(pool / "late", O_WRONLY | O_CREAT);
  sync_file(pool.mountpoint());
  freeze_all(true);
  TestPool second(directly());
  second.mount();
  std::filesystem::remove(second / "late");
  std::filesystem::remove(second / "large");
  write_file(second / "large", random_bytes(1, 7 * kMiB));
  sync_file(second / "large");

  write_at(late, "lost");
  freeze_all(false);
  EXPECT_EQ(errno_of(::fsync(late.get())), EIO);
  pool.signal_daemon(SIGKILL);
  second.unmount();
  EXPECT_TRUE(exited(second.rcfs({"scrub", second.backends}), 0));
  second.mount("ro");
  EXPECT_TRUE(read_file(second / "large") == random_bytes(1, 7 * kMiB));
  EXPECT_FALSE(std::filesystem::exists(second / "late"));
  second.unmount();
}

}  // namespace
}  // namespace rcfs::test
