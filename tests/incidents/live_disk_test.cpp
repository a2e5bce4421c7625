// A mounted pool on loop devices, which is repaired and reshaped under load, filled, and left to sleep.
#include <fmt/core.h>

#include <csignal>

#include "rcfs/tests/incidents/disk_pool.h"
#include "rcfs/tests/incidents/pass_through.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr codec::CodeSpec kFiveThree{codec::CodeKind::msr, 5, 3, 4};

Words fio(const Path& file, std::uint64_t size, const Words& options) {
  return Words{"fio",
               "--name=check",
               "--filename=" + file.string(),
               fmt::format("--size={}", size),
               "--rw=randwrite",
               "--bs=64k",
               "--direct=1",
               "--verify=crc32c",
               "--verify_fatal=1",
               "--verify_state_save=0",
               options};
}

// Writes and verifies one file over and over, past the kernel's cache.
class Load {
 public:
  explicit Load(const TestPool& pool)
      : stop_file_(pool.scratch() / "stop"),
        shell_(Words{
            "sh", "-c",
            R"(for seed in $(seq 100000); do "$@" --randseed=$seed >/dev/null || exit; [ -e "$0" ] && exit; done)",
            stop_file_, fio(pool / "hot", 2 * kMiB, "--fsync=8")}
                   .list) {}

  [[nodiscard]] ::testing::AssertionResult stop() {
    if (!shell_.running()) return ::testing::AssertionFailure() << "fio failed: " << shell_.err();
    write_file(stop_file_, "");
    return exited(shell_.wait(), 0);
  }

 private:
  const Path stop_file_;
  ChildProcess shell_;
};

// Copies the backends as a crash would leave them, and reads the copy without as many as status allows.
::testing::AssertionResult survives_what_it_claims(DiskPool& pool, std::uint64_t claimed,
                                                   std::uint64_t cold_size) {
  const std::uint64_t tolerates = pool.status().number("tolerates");
  if (tolerates != claimed) return ::testing::AssertionFailure() << "it tolerates " << tolerates;
  CheckedPool copy;
  copy.expected = pool.expected;
  copy.backends.clear();
  copy.further_check = [&] {
    return exited(run_process(fio(copy / "cold", cold_size, "--rw=read").list), 0);
  };
  suspend(pool.daemon());
  for (const Path& backend : pool.backends) {
    const Path& place = copy.backends.emplace_back(copy.scratch() / std::to_string(copy.backends.size()));
    std::error_code error;
    fs::copy(backend, place, fs::copy_options::recursive, error);
    EXPECT_FALSE(error) << error.message();
  }
  checked(::kill(pool.daemon(), SIGCONT), "kill");
  for (std::size_t first = 0; first < copy.backends.size(); first += claimed) {
    Indexes lost;
    while (lost.size() < claimed) lost.push_back((first + lost.size()) % copy.backends.size());
    if (::testing::AssertionResult found = copy.intact_without(lost); !found) return found;
  }
  return ::testing::AssertionSuccess();
}

TEST(LiveDisks, ArePulledAddedAndRemovedAndThePoolRecodedUnderFio) {
  const std::uint64_t cold_size = scaled(4 * kMiB);
  DiskPool pool(scaled(96 * kMiB), 8);
  const Paths fresh(pool.backends.begin() + 5, pool.backends.end());
  pool.backends.resize(5);
  pool.create_and_store(scaled(4 * kMiB), kFiveThree);
  pool.mount();
  ASSERT_TRUE(exited(run_process(fio(pool / "cold", cold_size, "--end_fsync=1").list), 0));
  Load load(pool);
  const auto step = [&](const Words& arguments) {
    return exited(pool.rcfs({arguments, pool.mountpoint()}), 0);
  };

  pool.disks[1].cut_power();
  pool.backends.erase(pool.backends.begin() + 1);
  ASSERT_TRUE(eventually([&] { return pool.status().text("state") == "degraded"; }));
  ASSERT_TRUE(survives_what_it_claims(pool, 1, cold_size));
  ASSERT_TRUE(exited(pool.repair({pool.mountpoint(), "--onto", pool.backends.emplace_back(fresh[0])}), 0));
  pool.disks[1].remount();
  ASSERT_TRUE(survives_what_it_claims(pool, 2, cold_size));

  pool.backends.insert(pool.backends.end(), {fresh[1], fresh[2]});
  ASSERT_TRUE(step({"add", "--backend", fresh[1], "--backend", fresh[2], "--json"}));
  ASSERT_TRUE(step("rebalance"));
  ASSERT_TRUE(survives_what_it_claims(pool, 2, cold_size));

  ASSERT_TRUE(step({"remove", "--backend", pool.backends.front(), "--json"}));
  EXPECT_TRUE(files_below(pool.backends.front()).empty());
  pool.backends.erase(pool.backends.begin());
  pool.disks[0].remount();
  ASSERT_TRUE(survives_what_it_claims(pool, 2, cold_size));

  ASSERT_TRUE(step({"recode", "-n", "6", "-k", "3"}));
  ASSERT_TRUE(survives_what_it_claims(pool, 3, cold_size));
  ASSERT_TRUE(step({"recode", "--code", "mbr"}));
  ASSERT_TRUE(survives_what_it_claims(pool, 3, cold_size));
  EXPECT_TRUE(load.stop());
  EXPECT_TRUE(exited(pool.rcfs({"scrub", pool.mountpoint()}), 0));
  EXPECT_EQ(pool.status().text("code/kind"), "mbr");
}

std::vector<std::uint64_t> reads_of(const DiskPool& pool) {
  std::vector<std::uint64_t> bytes;
  bytes.reserve(pool.disks.size());
  for (const LoopDisk& disk : pool.disks) bytes.push_back(disk.bytes_read());
  return bytes;
}

TEST(LiveDisks, ReadLittleMoreThanTheBoundToRepairAMountedPool) {
  DiskPool pool(scaled(96 * kMiB), 7);
  const Path fresh = pool.backends.back();
  pool.backends.pop_back();
  pool.create();
  pool.mount();
  pool.store("first", scaled(96 * kMiB));
  pool.remount();
  pool.disks[2].cut_power();
  const std::vector<std::uint64_t> before = reads_of(pool);
  const ProcessResult repaired = pool.repair({"--json", pool.mountpoint(), "--onto", fresh});
  ASSERT_TRUE(exited(repaired, 0));
  double read = 0;
  for (std::size_t i = 0; i < 6; ++i) read += static_cast<double>(pool.disks[i].bytes_read() - before[i]);
  const double ratio = read / (2.5 * static_cast<double>(Json(repaired.out).number("bytes_rebuilt")));
  fmt::print("read {:.3f} times the bound\n", ratio);
  EXPECT_NEAR(ratio, 1.02, 0.03);
}

// At a scale of 16 the disks have 1 and 2 GiB, and the fragments their default size.
TEST(LiveDisks, OfMixedSizesHoldNearlyWhatAnIdealPlacementCouldAndWhatDfSaid) {
  DiskPool pool(scaled(64 * kMiB), 4);
  while (pool.disks.size() < 7)
    pool.backends.push_back(pool.disks.emplace_back(scaled(128 * kMiB)).path() / "pool");
  std::uint64_t ideal = 0;
  for (const LoopDisk& disk : pool.disks) ideal += fs::space(disk.path()).available;
  // No disk has much more than a fifth of the room, so this is only a little above the true ideal.
  ideal = ideal / 5 * 3;
  scaled(1) == 1 ? pool.create_small(kFiveThree) : pool.create({"-n", "5", "-k", "3"});
  pool.mount();
  const std::uint64_t promised = pool.free_bytes();
  const std::string bytes = random_bytes(1, kMiB);
  const FileDescriptor file = open_file(pool / "large", O_WRONLY | O_CREAT);
  std::uint64_t held = 0;
  const auto append = [&] { return ::write(file.get(), bytes.data(), bytes.size()) == std::ssize(bytes); };
  for (; held + kMiB <= promised; held += kMiB) ASSERT_TRUE(append());
  ASSERT_EQ(errno_of(::fsync(file.get())), 0);
  while (append() && ::fsync(file.get()) == 0) held += kMiB;
  EXPECT_EQ(errno, ENOSPC);
  const auto share = [&](std::uint64_t part) {
    return static_cast<double>(part) / static_cast<double>(ideal);
  };
  fmt::print("of the ideal {} MiB, df promised {:.3f} and {:.3f} fitted\n", ideal / kMiB, share(promised),
             share(held));
  EXPECT_GE(share(promised), 0.85);
}

TEST(LiveDisks, TooFullToSpareOneRefuseWithTheRoomTheyLack) {
  DiskPool pool(32 * kMiB, 7);
  pool.create_small();
  pool.mount();
  pool.store("first", pool.free_bytes() - kMiB);
  pool.remount();
  const auto before = fingerprint(folders_of(pool.backends, "data"));
  for (const Words& job :
       {Words{"remove", "--backend", pool.backends[0], "--json"}, Words{"recode", "-k", "3"}}) {
    EXPECT_TRUE(exited(pool.rcfs({job, pool.mountpoint()}), 1, {"lack", "MiB"}));
    EXPECT_FALSE(pool.status().has_text("job/kind"));
  }
  EXPECT_TRUE(fingerprint(folders_of(pool.backends, "data")) == before);
  EXPECT_EQ(pool.status().text("state"), "healthy");
}

class IdleDisks : public ::testing::Test {
 protected:
  [[nodiscard]] auto traffic() const { return std::pair(reads_of(pool), pool.bytes_written()); }

  // The quiet lasts longer than any pause in what the daemon does after a change.
  void await_silence() const {
    auto last = traffic();
    auto since = std::chrono::steady_clock::now();
    ASSERT_TRUE(eventually([&] {
      if (const auto now = traffic(); std::exchange(last, now) != now)
        since = std::chrono::steady_clock::now();
      return std::chrono::steady_clock::now() > since + 4s;
    }));
  }

  DiskPool pool;
};

TEST_F(IdleDisks, StayAsleepThroughDfAndStatusAndBrowsingWakesOne) {
  pool.create_small();
  pool.mount();
  for (const char* folder : {"one", "two", "three"}) {
    FileSet().add_small(500, 100).write_to(pool / folder);
    pool.remount("commit=0.2");
  }
  pool.store("late", 8 * kMiB);
  fs::remove_all(pool / "late");
  await_silence();
  const auto asleep = traffic();
  EXPECT_GT(pool.free_bytes(), 0U);
  EXPECT_TRUE(exited(pool.rcfs({"status", pool.mountpoint()}), 0));
  EXPECT_TRUE(exited(pool.rcfs({"status", "--prometheus", pool.backends}), 0));
  // This would bring forward whatever the disks' own filesystems have left to write.
  for (const LoopDisk& disk : pool.disks) checked(::syncfs(open_file(disk.path(), O_RDONLY).get()), "syncfs");
  EXPECT_EQ(traffic(), asleep);

  pool.remount("commit=0.2");
  await_silence();
  const auto before = traffic();
  ASSERT_TRUE(exited(pool.run({"ls", "-lR", pool.mountpoint()}), 0));
  const auto after = traffic();
  EXPECT_EQ(after.second, before.second);
  std::size_t woken = 0;
  for (std::size_t i = 0; i < pool.disks.size(); ++i) woken += after.first[i] != before.first[i] ? 1U : 0U;
  EXPECT_EQ(woken, 1U);

  pool.disks[5].cut_power();
  EXPECT_EQ(pool.state_of(5), "failed");
}

}  // namespace
}  // namespace rcfs::test
