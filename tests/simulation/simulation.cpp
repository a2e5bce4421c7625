#include "rcfs/tests/simulation/simulation.h"

#include <unistd.h>

#include <array>
#include <csignal>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {
namespace {

using enum codec::CodeKind;

constexpr std::array kGeometries{
    Geometry{{msr, 4, 2, 3}, 4},
    Geometry{{msr, 6, 4, 5}, 6},
    Geometry{{msr, 5, 2, 3}, 5},
    Geometry{{msr, 4, 2, 3}, 6},
    Geometry{{mbr, 4, 2, 3}, 4},
    Geometry{{mbr, 5, 3, 3}, 6},
    Geometry{{rs, 3, 2, 2}, 3},
    Geometry{{rs, 5, 3, 3}, 5},
    Geometry{{rs, 3, 2, 2}, 5},
    Geometry{{mirror, 2, 1, 1}, 2},
    Geometry{{mirror, 3, 1, 1}, 3},
    Geometry{{mirror, 2, 1, 1}, 3},
    Geometry{{hybrid, 5, 3, 3}, 5},
    Geometry{{hybrid, 4, 2, 2}, 6},
    Geometry{{functional, 4, 2, 3, 1}, 4},
    Geometry{{functional, 5, 3, 3, 1}, 6},
};

// A failed RCFS_CHECK cannot be caught, so the way to replay it is kept ready for a signal handler.
std::string replay_advice;

extern "C" void print_advice_and_die(int signal) {
  std::ignore = ::write(STDERR_FILENO, replay_advice.data(), replay_advice.size());
  std::ignore = std::signal(signal, SIG_DFL);
  std::ignore = std::raise(signal);
}

// For as long as it lives, the pool's log goes to the trace and a dying process says how to replay it.
class Watch {
 public:
  explicit Watch(const Trace& trace)
      : sink_(set_log_sink([trace](Severity, std::string_view line) { note(trace, "log: {}", line); })),
        handler_(std::signal(SIGABRT, print_advice_and_die)) {}
  ~Watch() {
    std::ignore = std::signal(SIGABRT, handler_);
    set_log_sink(sink_);
  }
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;

 private:
  LogSink sink_;
  void (*handler_)(int);
};

void create_and_live(const Setting& setting, Dice dice, std::uint64_t steps) {
  const Shelf shelf =
      create_pool(setting.geometry, [&] { return setting.any_disk_size(dice); }, dice, setting.plan.bare);
  Machine machine(shelf, dice.fork(), {});
  History history;
  history.add(observe(*require_ok(Mount::open(machine, OpenOptions::Mode::read_only), "a mount")->tree));
  Timeline(setting, shelf, history, dice, 0).live(steps);
}

}  // namespace

std::span<const Geometry> geometries() { return kGeometries; }

bool is_short(std::uint64_t seed) { return seed % 7 == 0; }

Status simulate(const Plan& plan, Counts& counts) {
  Dice dice(plan.seed);
  Setting setting;
  setting.plan = plan;
  setting.geometry = kGeometries.at(plan.seed % kGeometries.size());
  setting.counts = &counts;
  const bool is_long = !is_short(plan.seed);
  if (plan.one_in == 0) setting.plan.one_in = is_long ? 48 : 1;
  setting.tight = is_long && dice.one_in(3);
  setting.faults = !dice.one_in(6);
  const Coding full = choose_full_coding(setting.geometry.code, 0, kFragmentSize);
  setting.reshaped = !dice.one_in(4);
  setting.size_spread = !setting.reshaped || dice.one_in(3) ? 0
                        : setting.tight                     ? 32 * full.fragment_size()
                                                            : 128 * kMiB;
  setting.disk_size =
      setting.tight ? smallest_useful_member(full) + (6 + dice.below(12)) * full.fragment_size() : 64 * kMiB;
  setting.at_write = [&](std::optional<std::uint64_t> write) {
    replay_advice =
        fmt::format("seed {} failed. Replay it with: rcfs_simulate --seed {} --write {}{} --trace\n",
                    plan.seed, plan.seed, write.value_or(0), plan.bare ? " --bare" : "");
  };
  setting.at_write(std::nullopt);
  note(plan.trace, "seed {}: {} on {} disks of {} bytes and up to {} more", plan.seed,
       codec::describe(full.code), setting.geometry.members, setting.disk_size, setting.size_spread);
  const Watch watch(plan.trace);
  try {
    create_and_live(setting, dice, is_long ? 200 : 24);
  } catch (const std::exception& violation) {
    return fail(std::errc::state_not_recoverable, "{}\n{}", violation.what(), replay_advice);
  }
  return {};
}

}  // namespace rcfs::simulation
