// Pools that can be mounted on either of two sets of members with none in common.
#include <algorithm>
#include <array>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {
namespace {

// Mounts one set of members after another. Each write sets a bit of the root's owner, so that the writes
// which a member has seen are a mask. A set has diverged unless one of its members has seen all that the
// others have.
void wander(const Shelf& shelf, Dice dice, const Trace& trace) {
  constexpr unsigned kMounts = 8;
  Machine machine(shelf, dice.fork(), trace);
  std::map<std::string, std::uint32_t> seen;
  for (unsigned round = 0; round < kMounts; ++round) {
    std::vector<std::string> present = dice.shuffled(shelf.locations());
    present.resize(present.size() - (dice.one_in(2) ? shelf.faults_left : dice.below(shelf.faults_left)));
    machine.shelf.plug_only(present);
    std::uint32_t writes = 0;
    for (const std::string& location : present) {
      note(trace, "mount with {}, which has seen the writes {:08b}", location, seen[location]);
      writes |= seen[location];
    }
    const std::uint64_t changes = machine.changes;
    auto opened = Mount::open(machine, OpenOptions::Mode::write_degraded);
    if (std::ranges::none_of(present, [&](const std::string& at) { return seen[at] == writes; })) {
      require(!opened && opened.error().message.contains("diverged"), "a divergence was not reported");
      require(machine.changes == changes, "members that have diverged were written to");
      continue;
    }
    const auto mount = require_ok(std::move(opened), "mounting members that have not diverged");
    const std::uint32_t shown = require_ok(mount->tree->getattr(kRootInode), "getattr").uid;
    require(writes == 0 || shown == writes, "the tree shows the writes {:b} for {:b}", shown, writes);
    if (dice.one_in(2)) {
      writes |= 1U << round;
      require_ok(mount->tree->setattr(kRootInode, {.uid = writes}), "a write to some members");
    }
    // The members that have caught up get the catalog, and can then go on without the others.
    require_ok(mount->pool->repair({}), "a repair of some members");
    if (dice.one_in(2)) require_ok(mount->close(), "closing some members");
    for (const std::string& location : present) seen[location] = writes;
  }
}

}  // namespace

// One mount of half the members, which may write, and may lose power at any point.
Timeline::Wrote Timeline::live_apart(const std::vector<std::string>& half, History& history) {
  machine_.shelf.plug_only(half);
  note(trace_, "mount the half with {}", half.front());
  auto mount = require_ok(Mount::open(machine_, OpenOptions::Mode::write_degraded), "mounting one half");
  std::ignore = history.recognise(*mount->tree);
  Model model = observe(*mount->tree);
  const bool writes = dice_.one_in(2);
  if (writes) {
    const auto uid = model.at(kRootInode).uid = static_cast<std::uint32_t>(dice_.next());
    note(trace_, "write and sync");
    require_ok(mount->tree->setattr(kRootInode, {.uid = uid}), "a write to one half");
    require_ok(mount->tree->sync(), "a sync of one half");
  }
  if (dice_.one_in(2)) require_ok(mount->pool->maintain(), "maintaining one half");
  if (dice_.one_in(2)) require_ok(mount->close(), "closing one half");
  mount.reset();
  const std::vector<Shelf> cuts = std::exchange(machine_.cuts, {});
  const bool crashes = dice_.one_in(3);
  if (crashes) {
    const std::uint64_t chosen = dice_.below(cuts.size());
    note(trace_, "the power fails for good, at change {} of that mount", chosen + 1);
    machine_.shelf = cuts[chosen];
    machine_.shelf.cut_power(dice_);
  } else {
    history.moments.clear();
  }
  history.add(std::move(model));
  if (!writes) return Wrote::nothing;
  return crashes ? Wrote::perhaps : Wrote::surely;
}

// Where k members are at most half of them, the halves can be mounted apart. It needs a healthy, closed pool.
void Timeline::split_and_rejoin() {
  std::erase_if(machine_.shelf.disks,
                [](const auto& disk) { return disk.second.standing != Standing::trusted; });
  make_excursion(machine_.shelf, dice_.fork(), trace_, counts_);
  const std::vector<std::string> all = dice_.shuffled(machine_.shelf.locations());
  const auto middle = all.begin() + std::ssize(all) / 2;
  if (std::cmp_greater(all.end() - middle, machine_.shelf.faults_left)) return;
  wander(machine_.shelf, dice_.fork(), trace_);
  struct Half {
    std::vector<std::string> locations;
    History history;
    Wrote wrote = Wrote::nothing;
  };
  std::array halves{Half{{all.begin(), middle}, history_}, Half{{middle, all.end()}, history_}};
  for (std::uint64_t left = 2 + dice_.below(4); left > 0; --left) {
    Half& half = dice_.pick(halves);
    half.wrote = std::max(half.wrote, live_apart(half.locations, half.history));
  }
  if (halves[0].wrote < halves[1].wrote) std::swap(halves[0], halves[1]);
  machine_.shelf.plug_only(all);
  machine_.shelf.faults_left = 0;  // one half is stale
  ++counts_.splits;

  note(trace_, "join the halves");
  Machine trial(machine_.shelf, dice_.fork(), trace_);
  if (const auto joined = Mount::open(trial, OpenOptions::Mode::write); !joined) {
    const std::string cause = describe(joined.error());
    require(halves[1].wrote != Wrote::nothing && cause.contains("diverged"), "joining halves failed: {}",
            cause);
    require(trial.changes == 0, "halves that have diverged were written to");
    ++counts_.divergences;
    return;
  }
  require(halves[1].wrote != Wrote::surely, "both halves took writes, and no divergence was reported");
  history_ = halves[0].history;
  if (halves[0].wrote != Wrote::surely) {
    for (const auto& moment : halves[1].history.moments) history_.moments.push_back(moment);
  }
  check_tolerance(machine_, check_read_only(machine_, history_), history_, dice_);
  return_to_health();
}

}  // namespace rcfs::simulation
