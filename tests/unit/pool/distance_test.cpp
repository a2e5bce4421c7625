// Pools whose members are not all near, or not all quick.
#include <thread>

#include "blob_store.h"
#include "rcfs/fs/pool/jobs/job_depth.h"
#include "rcfs/fs/pool/stripes/pace.h"
#include "rcfs/fs/pool/stripes/recipe.h"

namespace rcfs::test {
namespace {

using namespace std::chrono_literals;
using codec::CodeKind;
using enum Distance;

// The way to one disk.
struct Route {
  enum class Sums { right, refused, all_wrong, one_bit_wrong };

  Distance distance = local;
  Sums sums = Sums::right;
  std::chrono::milliseconds delay{};
  bool is_narrow = false;            // a read of a mebibyte or more times out unless it is given four seconds
  std::optional<std::errc> refusal;  // of each survey, and each read of data
  bool is_read_only = false;
  bool hides_second_root = false;
  std::atomic<std::uint64_t> data_received = 0;
  std::atomic<bool> has_combined = false;
};

using Outcomes = std::vector<Result<std::size_t>>;

class LateRead final : public Operation<Outcomes> {
 public:
  LateRead(Pending<Outcomes> read, std::chrono::milliseconds delay, Deadline earliest)
      : read_(std::move(read)), delay_(delay), earliest_(earliest) {}

  Result<Outcomes> wait(Deadline deadline) override {
    if (deadline < earliest_) return fail_timed_out("");
    std::this_thread::sleep_for(delay_);
    return read_.wait(deadline);
  }

 private:
  Pending<Outcomes> read_;
  std::chrono::milliseconds delay_;
  Deadline earliest_;
};

class RoutedBackend final : public Backend {
 public:
  RoutedBackend(std::shared_ptr<Backend> disk, Route& route) : disk_(std::move(disk)), route_(route) {}

  [[nodiscard]] const std::string& location() const override { return disk_->location(); }
  [[nodiscard]] Distance distance() const override { return route_.distance; }
  Pending<Survey> survey() override {
    return route_.refusal ? Pending<Survey>::finished(fail(*route_.refusal)) : disk_->survey();
  }
  Pending<void> lock(Access access) override {
    if (route_.is_read_only && access == Access::read_write)
      return Pending<void>::finished(fail(std::errc::permission_denied));
    return disk_->lock(access);
  }
  Pending<void> format() override { return disk_->format(); }
  Pending<void> unformat() override { return disk_->unformat(); }
  Pending<void> remove(std::vector<ObjectName> names) override { return disk_->remove(names); }
  Pending<Space> probe() override { return disk_->probe(); }
  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    return disk_->list(kind, shard);
  }
  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    return disk_->put(name, parts);
  }
  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    return disk_->write(name, offset, parts);
  }

  Pending<Outcomes> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    if (route_.hides_second_root && name.kind == ObjectKind::root && name.index == 1)
      return Pending<Outcomes>::finished(fail(std::errc::protocol_error));
    if (name.kind != ObjectKind::data) return disk_->read(name, ranges);
    if (route_.refusal) return Pending<Outcomes>::finished(fail(*route_.refusal));
    for (const ReadRange& range : ranges) route_.data_received += range.into.size();
    const bool is_long = route_.is_narrow && ranges.back().into.size() >= kMiB;
    const Deadline earliest = is_long ? Deadline::clock::now() + 4s : Deadline();
    return Pending<Outcomes>(std::make_shared<LateRead>(disk_->read(name, ranges), route_.delay, earliest));
  }

  Pending<Buffer> compute(const ObjectName& name, std::string recipe, std::size_t size) override {
    EXPECT_EQ(route_.distance, host);
    if (route_.sums == Route::Sums::refused) return Backend::compute(name, recipe, size);
    Result<Buffer> sums = follow_recipe(*disk_, name, recipe);
    if (sums) {
      route_.data_received += sums->size();
      route_.has_combined = true;
      if (route_.sums == Route::Sums::one_bit_wrong) sums->bytes().back() ^= std::byte{1};
      if (route_.sums == Route::Sums::all_wrong) std::ranges::fill(sums->bytes(), std::byte{7});
    }
    return Pending<Buffer>::finished(std::move(sums));
  }

 private:
  std::shared_ptr<Backend> disk_;
  Route& route_;
};

class FarPool {
 public:
  FarPool(const codec::CodeSpec& code, const std::vector<Distance>& distances,
          std::uint64_t fragment_size = 64 * kKiB, std::size_t count = 30)
      : memory({.code = code, .disk_size = 256 * kMiB, .fragment_size = fragment_size}),
        routes(distances.size()) {
    for (std::size_t i = 0; i < distances.size(); ++i) routes[i].distance = distances[i];
    reopen();
    blobs.add(*pool, count, std::min(2 * fragment_size, 1536 * kKiB));
    reopen();
  }

  // With empty caches and counters.
  void reopen() {
    if (pool) must(pool->close());
    pool.reset();
    Environment environment = memory.environment();
    environment.connect = [this](const std::string& location) -> Result<std::shared_ptr<Backend>> {
      const std::vector<std::string> all = memory.locations();
      const auto index = static_cast<std::size_t>(std::ranges::find(all, location) - all.begin());
      return std::make_shared<RoutedBackend>(memory.disk(index).connect(), routes.at(index));
    };
    pool = must(Pool::open(memory.locations(), {}, environment));
    for (Route& route : routes) route.data_received = 0;
  }

  // Onto a disk of this machine.
  JobReport replace(std::size_t disk) {
    must(pool->close());
    pool.reset();
    memory.disk(disk).wipe();
    routes[disk].distance = local;
    reopen();
    RepairOptions options;
    options.onto = {memory.disk(disk).location()};
    return must(pool->repair(options));
  }

  [[nodiscard]] std::uint64_t received_from(Distance distance) const {
    std::uint64_t sum = 0;
    for (const Route& route : routes) sum += route.distance == distance ? route.data_received.load() : 0;
    return sum;
  }

  void expect_whole() {
    reopen();
    EXPECT_EQ(must(pool->scrub()).errors_found, 0);
    const std::size_t k = must(pool->status()).code.k;
    must(pool->close());
    pool.reset();
    EXPECT_TRUE(any_give_back(memory, {0, 1, 2, 3, 4, 5}, k, blobs));
  }

  MemoryPool memory;
  std::vector<Route> routes;
  std::unique_ptr<Pool> pool;
  Blobs blobs;
};

constexpr codec::CodeSpec kMsr{CodeKind::msr, 6, 4, 5};
constexpr codec::CodeSpec kShortMbr{CodeKind::mbr, 6, 3, 3};
constexpr codec::CodeSpec kRedrawn{CodeKind::functional, 6, 4, 5, 1};
const std::vector<Distance> kSixHosts(6, host);

double ratio_of(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

TEST(NearMembers, HoldTheJournalTheCatalogAndTheData) {
  FarPool far(kMsr, {object_store, local, host, local, local, local});
  for (const std::size_t disk : {0U, 2U}) {
    EXPECT_TRUE(objects_of_kind(far.memory.disk(disk), ObjectKind::journal).empty());
    EXPECT_TRUE(objects_of_kind(far.memory.disk(disk), ObjectKind::catalog).empty());
    const std::vector<ObjectName> fragments = objects_of_kind(far.memory.disk(disk), ObjectKind::data);
    EXPECT_FALSE(fragments.empty());
    for (const ObjectName& name : fragments) EXPECT_EQ(name.index, disk == 0 ? 5 : 4);
  }
}

TEST(NearMembers, AHostHoldsTheJournalBeforeAnObjectStoreDoes) {
  FarPool far(kMsr, {object_store, object_store, local, object_store, host, local});
  far.blobs.add(*far.pool, 1);
  must(far.pool->sync());
  for (std::size_t disk = 0; disk < 6; ++disk) {
    EXPECT_EQ(objects_of_kind(far.memory.disk(disk), ObjectKind::journal).empty(),
              far.routes[disk].distance == object_store);
  }
}

TEST(NearMembers, ServeAllReadsWhileTheyAreEnough) {
  FarPool far(kMsr, std::vector(6, local));
  far.routes[0].distance = host;
  far.routes[3].distance = object_store;
  far.reopen();
  EXPECT_TRUE(far.blobs.are_in(*far.pool));
  EXPECT_EQ(far.received_from(host) + far.received_from(object_store), 0);

  const ObjectName damaged = objects_of_kind(far.memory.disk(1), ObjectKind::data).front();
  far.memory.disk(1).erase(damaged);
  far.memory.disk(2).unplug();
  far.reopen();
  EXPECT_TRUE(far.blobs.are_in(*far.pool));
  EXPECT_GT(far.received_from(host), 0);
}

TEST(NearMembers, AreEnoughOnlyUntilOneOfThemHasABadBlock) {
  FarPool far(kMsr, {local, local, local, local, host, host});
  for (const ObjectName& name : objects_of_kind(far.memory.disk(1), ObjectKind::data))
    far.memory.disk(1).flip_bit(name, kBlockSize);
  EXPECT_TRUE(far.blobs.are_in(*far.pool));
  EXPECT_GT(far.received_from(host), 0);
}

TEST(NearMembers, HelpFirstWhereARepairHasAChoice) {
  FarPool far({CodeKind::rs, 6, 3, 3}, std::vector(6, local));
  far.routes[1].distance = object_store;
  far.routes[2].distance = far.routes[3].distance = host;
  const JobReport report = far.replace(0);
  EXPECT_EQ(far.received_from(object_store), 0);
  EXPECT_NEAR(ratio_of(far.received_from(host), far.received_from(local)), 0.5, 0.01);
  EXPECT_EQ(report.bytes_sent, report.bytes_read);
}

class FarHelpers : public ::testing::TestWithParam<codec::CodeSpec> {};

TEST_P(FarHelpers, SendLittleMoreThanTheBound) {
  FarPool far(GetParam(), kSixHosts, 768 * kKiB, 20);
  const JobReport report = far.replace(0);
  EXPECT_LE(ratio_of(far.received_from(host), report.bound_bytes), 1.05);
  EXPECT_NEAR(ratio_of(far.received_from(host), report.bytes_sent), 1, 0.01);
  far.expect_whole();
}

TEST_P(FarHelpers, ThatCannotCombineAreReadAndCountedInFull) {
  FarPool far(GetParam(), {host, host, object_store, host, object_store, host}, 768 * kKiB, 20);
  for (Route& route : far.routes) route.sums = Route::Sums::refused;
  const JobReport report = far.replace(0);
  EXPECT_EQ(report.bytes_sent, report.bytes_read);
  far.expect_whole();
}

TEST_P(FarHelpers, NeverCombineADamagedBlock) {
  FarPool far(GetParam(), kSixHosts);
  for (const ObjectName& name : objects_of_kind(far.memory.disk(2), ObjectKind::data))
    far.memory.disk(2).flip_bit(name, name.stripe % 2 == 0 ? 200 : kBlockSize + 5);
  far.replace(0);
  must(far.pool->scrub());
  far.expect_whole();
}

INSTANTIATE_TEST_SUITE_P(, FarHelpers,
                         ::testing::Values(kRedrawn, kShortMbr, codec::CodeSpec{CodeKind::hybrid, 6, 4, 4}),
                         [](const auto& info) { return std::string(name_of(info.param.kind)); });

void expect_blamed(FarPool& far, const std::function<bool(std::size_t)>& is_guilty) {
  const std::vector<std::string> disks = far.memory.locations();
  const PoolStatus status = must(far.pool->status());
  for (const MemberStatus& member : status.members) {
    const auto disk = static_cast<std::size_t>(std::ranges::find(disks, member.path) - disks.begin());
    EXPECT_EQ(member.errors > 0, is_guilty(disk)) << member.path;
  }
}

TEST(WrongSums, AreCaughtInAnExactRepair) {
  FarPool far({CodeKind::hybrid, 6, 4, 4}, kSixHosts, 64 * kKiB, 150);
  for (Route& route : far.routes) route.sums = Route::Sums::one_bit_wrong;
  EXPECT_EQ(far.replace(0).stripes_beyond_repair, 0);
  EXPECT_TRUE(std::ranges::any_of(far.routes, &Route::has_combined));
  expect_blamed(far, [&](std::size_t disk) { return far.routes[disk].has_combined.load(); });
  far.expect_whole();
}

TEST(WrongSums, AreCaughtInAFunctionalRepair) {
  for (const Route::Sums sums : {Route::Sums::one_bit_wrong, Route::Sums::all_wrong}) {
    FarPool far(kRedrawn, kSixHosts);
    far.routes[3].sums = sums;
    far.replace(0);
    expect_blamed(far, [](std::size_t disk) { return disk == 3; });
    far.expect_whole();
  }
}

TEST(DroppedLinks, AreNotEnteredAsLostData) {
  for (const auto& [distance, refusal] :
       {std::pair(host, std::errc::not_connected), std::pair(object_store, std::errc::permission_denied)}) {
    FarPool far(kMsr, std::vector(6, distance));
    for (std::size_t disk = 0; disk < 3; ++disk) far.routes[disk].refusal = refusal;
    EXPECT_FALSE(far.pool->scrub());
    far.pool.reset();
    for (Route& route : far.routes) route.refusal.reset();
    far.reopen();
    EXPECT_NE(must(far.pool->status()).state, PoolState::damaged);
    EXPECT_TRUE(far.blobs.are_in(*far.pool));
  }
}

TEST(ObjectStores, ThatRefuseTheKeyAreMissingMembers) {
  FarPool far(kMsr, {local, local, host, host, object_store, object_store});
  far.routes[4].refusal = std::errc::permission_denied;
  far.routes[5].is_read_only = true;
  far.reopen();
  EXPECT_EQ(must(far.pool->status()).state, PoolState::degraded);
  EXPECT_TRUE(far.blobs.are_in(*far.pool));
}

TEST(ObjectStores, AreTakenBackOnlyOnceBothRootsAnswer) {
  FarPool far(kMsr, std::vector(6, object_store));
  far.routes[5].hides_second_root = true;
  far.reopen();
  const auto state_after_repair = [&] {
    std::ignore = far.pool->repair({});
    return must(far.pool->status()).state;
  };
  EXPECT_EQ(state_after_repair(), PoolState::degraded);
  far.routes[5].hides_second_root = false;
  EXPECT_EQ(state_after_repair(), PoolState::healthy);
}

TEST(ObjectStores, KeepOnlyShortLogs) {
  FarPool far(kMsr, std::vector(6, object_store), 4 * kMiB, 1);
  const auto logs = [&] {
    std::set<ObjectName> names;
    for (std::size_t disk = 0; disk < 6; ++disk)
      std::ranges::copy(objects_of_kind(far.memory.disk(disk), ObjectKind::journal),
                        std::inserter(names, names.end()));
    return names;
  };
  const std::set<ObjectName> first = logs();
  for (int frame = 1; frame <= 500; ++frame) {
    ASSERT_EQ(logs(), first) << frame;
    far.blobs.add(*far.pool, 1, 100);
    must(far.pool->sync());
  }
  EXPECT_NE(logs(), first);
}

TEST(SlowMember, IsReadOnlyAFewTimesAndStaysInThePool) {
  FarPool far(kMsr, std::vector(6, local), 64 * kKiB, 150);
  EXPECT_TRUE(far.blobs.are_in(*far.pool));
  const std::uint64_t usual = far.routes[2].data_received;
  far.reopen();
  far.routes[2].delay = 60ms;
  EXPECT_TRUE(far.blobs.are_in(*far.pool));
  EXPECT_LT(far.routes[2].data_received, usual / 2);
  EXPECT_EQ(must(far.pool->status()).state, PoolState::healthy);
}

TEST(NarrowLink, ALargeReadIsGivenTimeAndNotGoneRound) {
  FarPool far(kMsr, kSixHosts, 4 * kMiB, 20);
  ASSERT_TRUE(far.blobs.are_in(*far.pool));
  const std::uint64_t needed = far.received_from(host);
  far.reopen();
  far.routes[0].is_narrow = far.routes[1].is_narrow = far.routes[2].is_narrow = true;
  ASSERT_TRUE(far.blobs.are_in(*far.pool));
  EXPECT_EQ(far.received_from(host), needed);
}

TEST(NarrowLink, AJobTakesNoMoreStripesAtOnceThanEndInTime) {
  for (const auto alone : {100ms, 1000ms, 5900ms, 20'000ms}) {
    JobDepth depth(32, /*any_is_far=*/true, 30s);
    for (int round = 0; round < 50; ++round) {
      const std::size_t together = depth.allowed();
      ASSERT_LT(alone * together, 30s);
      for (std::size_t i = 0; i < together; ++i) depth.note_stripe(alone * together);
    }
    EXPECT_EQ(depth.allowed() == 32, alone == 100ms);
  }
  JobDepth near(4, /*any_is_far=*/false, 30s);
  near.note_stripe(29s);
  EXPECT_EQ(near.allowed(), 4);
}

class PaceOfFour : public ::testing::Test {
 protected:
  void read(unsigned node, Pace::Clock::duration took, int times = 4, std::uint64_t bytes = kBlockSize) {
    while (times-- > 0) pace.note(holders[node].id, bytes, took, now);
  }
  unsigned long laggards(std::size_t needed = 2) {
    return pace.laggards(holders, needed, kBlockSize, now).to_ulong();
  }

  Pace pace;
  Pace::Clock::time_point now;
  std::vector<Pace::Holder> holders{{MemberId(1)}, {MemberId(2)}, {MemberId(3), host}, {MemberId(4), host}};
};

TEST_F(PaceOfFour, OneSlowReadOrASlowLargeOneMakesNoLaggard) {
  for (unsigned node = 0; node < 4; ++node) read(node, 1ms);
  read(0, 5s, 3);
  read(1, 5s, 4, kMiB);
  EXPECT_EQ(laggards(), 0);
  read(0, 5s, 1);
  EXPECT_EQ(laggards(), 0b1);
  EXPECT_EQ(laggards(4), 0) << "it cannot be done without";
}

TEST_F(PaceOfFour, AFarMemberIsMeasuredAgainstAFarOne) {
  read(0, 1ms);
  read(1, 1ms);
  read(2, 900ms);
  EXPECT_EQ(laggards(), 0);
  read(3, 200ms);
  EXPECT_EQ(laggards(), 0);
  read(3, 100ms);
  EXPECT_EQ(laggards(), 0b100);
}

TEST_F(PaceOfFour, ALaggardIsTriedAgainAndClearedByOneQuickRead) {
  read(0, 1s);
  read(1, 1ms);
  now += 6s;
  EXPECT_EQ(laggards(), 0);
  EXPECT_EQ(laggards(), 0b1);
  read(0, 1ms, 1);
  EXPECT_EQ(laggards(), 0);
  EXPECT_FALSE(pace.any_is_slow());
}

}  // namespace
}  // namespace rcfs::test
