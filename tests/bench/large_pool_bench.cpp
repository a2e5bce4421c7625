// Times the calls that could grow with a pool, on one that has real records and no fragments.
//
//   rcfs_large_pool_bench TB                 every step, each in a new process, under TMPDIR
//   rcfs_large_pool_bench TB DIRECTORY STEP  one step, on a pool that is kept; `fill` makes or enlarges it
//
// It needs 20 MB of disk for each TB. Every step checks its answers, so a small run is also a test.
#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <fstream>
#include <thread>

#include "rcfs/base/log.h"
#include "rcfs/fs/tree/tree.h"
#include "rcfs/tests/support/hollow_pool.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {
namespace {

using Clock = std::chrono::steady_clock;
using Milliseconds = std::chrono::duration<double, std::milli>;
using Mode = OpenOptions::Mode;

constexpr double kTerabyte = 1e12;
constexpr double kMostTerabytes = 10'000;
// The first holds the copy of the catalog that is read, so it is the worst to lose.
constexpr std::size_t kVictim = 0;
constexpr std::string_view kRow = "{:38} {:>10} {:>9} {:>9} {:>13}\n";

void require(bool condition, const std::string& expectation) {
  if (!condition) throw std::runtime_error("expected " + expectation);
}

// Unlike getrusage, this leaves out the process that started this one.
std::uint64_t peak_memory() {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word && word != "VmHWM:";) {
  }
  std::uint64_t kibibytes = 0;
  require(static_cast<bool>(status >> kibibytes), "VmHWM in /proc/self/status");
  return kibibytes * kKiB;
}

class Bench {
 public:
  Bench(const std::filesystem::path& directory, double terabytes)
      : hollow_(directory, static_cast<std::uint64_t>(terabytes * kTerabyte / HollowPool::kStripeCapacity)) {}

  void fill() {
    const auto bytes = static_cast<double>(hollow_.fill());
    const auto stripes = static_cast<double>(hollow_.stripes());
    fmt::print("{} stripes; one copy of the catalog has {:.1f} MB: {:.2f} MB a TB, {:.0f} bytes a stripe\n",
               hollow_.stripes(), bytes / 1e6,
               bytes / 1e6 / (stripes * HollowPool::kStripeCapacity / kTerabyte), bytes / stripes);
  }

  void mount() {
    measure("mount", [&] { mount_as(Mode::write); });
    close();
  }

  void status() {
    open(Mode::read_only);
    for (const char* name : {"status, first", "status, again"}) {
      measure(name, [&] {
        const PoolStatus status = must(pool_->status());
        require(status.state == PoolState::healthy && status.tolerates == 2, "a healthy pool");
      });
    }
  }

  void degraded() {
    hollow_.unplug(kVictim);
    const std::uint64_t held = hollow_.fragments_on(kVictim) * HollowPool::kFragmentSize;
    measure("mount read-only, a backend gone", [&] { mount_as(Mode::read_only); });
    measure("status, a backend gone", [&] {
      const PoolStatus status = must(pool_->status());
      require(status.tolerates == 1 && status.members[kVictim].used_bytes > held, "a degraded pool");
    });
  }

  void onto() {
    RepairOptions options;
    options.onto = {hollow_.replacement()};
    plan_repair("repair --dry-run --onto", options);
  }

  void spare() {
    RepairOptions options;
    options.spare = true;
    plan_repair("repair --dry-run --spare", options);
  }

  void clean() {
    open(Mode::read_only);
    measure("the cleaner's 64 sparsest stripes", [&] {
      require(must(pool_->sparsest_stripes(64)).size() == std::min<std::uint64_t>(64, hollow_.stripes() / 16),
              "sparse stripes");
    });
  }

  void commit() {
    mount_as(Mode::write);
    measure("fsync, mean of 20", [&] { touch_and_sync(); }, 20);
    const auto checkpoint = [&] {
      must(tree_->setattr(kRootInode, {.mode = 0755}));
      must(pool_->checkpoint());
    };
    measure("checkpoint, mean of 20", checkpoint, 20);
    close();
  }

  void crash() {
    mount_as(Mode::write);
    touch_and_sync();
    tree_.reset();
    pool_.reset();
    measure("mount after a crash", [&] { mount_as(Mode::write); });
    measure("its audit, in the background", [&] { await_audit(); });
    require(must(pool_->status()).state == PoolState::healthy, "that the audit finds every fragment");
    close();
  }

  // This one leaves the pool degraded.
  void loss() {
    mount_as(Mode::write);
    tree_.reset();
    pool_.reset();
    hollow_.lose_fragments(kVictim);
    open(Mode::write);
    measure("audit, a backend's fragments lost", [&] { await_audit(); });
    require(must(pool_->status()).tolerates == 1, "that the audit misses the fragments");
    close();
  }

 private:
  void open(Mode mode) {
    OpenOptions options;
    options.mode = mode;
    pool_ = must(Pool::open(hollow_.locations(), options, hollow_.environment()));
  }

  // All that the daemon does before it asks the kernel to mount.
  void mount_as(Mode mode) {
    open(mode);
    tree_ = must(Tree::open(*pool_));
    require(pool_->glance().members.size() == HollowPool::kBackends, "every backend");
  }

  void close() {
    if (tree_) must(tree_->close());
    must(pool_->close());
  }

  void touch_and_sync() {
    must(tree_->setattr(kRootInode, {.mode = 0755}));
    must(tree_->sync());
  }

  void await_audit() const {
    while (hollow_.shards_listed() < HollowPool::kBackends * list_shards(ObjectKind::data))
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }

  void plan_repair(std::string_view name, RepairOptions options) {
    hollow_.unplug(kVictim);
    const std::uint64_t lost = hollow_.fragments_on(kVictim) * HollowPool::kFragmentSize;
    options.dry_run = true;
    open(Mode::read_only);
    const std::uint64_t held = lost + hollow_.stripes() * kKiB + kMiB;  // with its copy of the catalog
    measure(name, [&] {
      const std::uint64_t rebuilt = must(pool_->repair(options)).bytes_rebuilt;
      require(rebuilt >= lost && rebuilt < held, "a plan for just the lost fragments");
    });
  }

  // If the pool is open, another thread meanwhile calls statfs, which needs only the pool's lock.
  void measure(std::string_view name, const std::function<void()>& call, int times = 1) {
    Milliseconds longest_wait{};
    std::jthread bystander;
    if (pool_) {
      bystander = std::jthread([&](const std::stop_token& stop) {
        for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(2))) {
          const Clock::time_point asked = Clock::now();
          pool_->usage();
          longest_wait = std::max<Milliseconds>(longest_wait, Clock::now() - asked);
        }
      });
    }
    const std::uint64_t read_before = hollow_.bytes_read();
    const Clock::time_point started = Clock::now();
    for (int i = 0; i < times; ++i) call();
    const Milliseconds took = Clock::now() - started;
    const bool watched = bystander.joinable();
    bystander = {};
    const auto figure = [](double value) { return fmt::format("{:.1f}", value); };
    fmt::print(kRow, name, figure(took.count() / times), peak_memory() / kMiB,
               figure(static_cast<double>(hollow_.bytes_read() - read_before) / kMiB / times),
               watched ? figure(longest_wait.count()) : "");
  }

  HollowPool hollow_;
  std::unique_ptr<Pool> pool_;
  std::unique_ptr<Tree> tree_;
};

struct Step {
  std::string_view name;
  void (Bench::*run)();
};

constexpr std::array kSteps{Step{"fill", &Bench::fill},     Step{"mount", &Bench::mount},
                            Step{"status", &Bench::status}, Step{"degraded", &Bench::degraded},
                            Step{"onto", &Bench::onto},     Step{"spare", &Bench::spare},
                            Step{"clean", &Bench::clean},   Step{"commit", &Bench::commit},
                            Step{"crash", &Bench::crash},   Step{"loss", &Bench::loss}};

double parse_terabytes(std::string_view text) {
  double terabytes = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), terabytes);
  require(error == std::errc{} && end == text.end() && terabytes >= 0.001 && terabytes <= kMostTerabytes,
          fmt::format("a size in TB from 0.001 to {}, and not '{}'", kMostTerabytes, text));
  return terabytes;
}

void run(const std::vector<std::string>& arguments) {
  require(arguments.size() == 1 || arguments.size() == 3, "the arguments TB [DIRECTORY STEP]");
  const double terabytes = parse_terabytes(arguments[0]);
  if (arguments.size() == 3) {
    const auto* step = std::ranges::find(kSteps, arguments[2], &Step::name);
    std::string names;
    for (const Step& each : kSteps) names += fmt::format(" {}", each.name);
    require(step != kSteps.end(), "one of these steps:" + names);
    set_log_sink([](Severity, std::string_view) {});
    Bench bench(std::filesystem::canonical(arguments[1]), terabytes);
    return (bench.*step->run)();
  }
  const ScratchDirectory scratch;
  for (const Step& step : kSteps) {
    fmt::print("{}", must_run({"/proc/self/exe", arguments[0], scratch.path(), std::string(step.name)},
                              std::chrono::hours(24)));
    if (step.run == &Bench::fill) fmt::print(kRow, "", "ms", "peak MiB", "read MiB", "lock wait ms");
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace rcfs::test

int main(int argc, char** argv) {
  try {
    rcfs::test::run({argv + 1, argv + argc});
    return 0;
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
