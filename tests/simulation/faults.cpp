// What befalls a timeline's disks.
#include <algorithm>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {

void Timeline::strike() {
  Shelf& shelf = machine_.shelf;
  auto& [location, disk] = dice_.pick(shelf.disks);
  if (!disk.in_flight.empty()) {
    note(trace_, "late writes land on {}", location);
    return disk.land_all_in_flight(dice_);
  }
  const std::uint64_t roll = dice_.below(12);
  if (!setting_.faults || !shelf.demote(disk, roll < 8 ? Standing::faulty : Standing::lying)) return;
  if (roll < 3) {
    disk.plugged = !disk.plugged;
    note(trace_, "{} {}", location, disk.plugged ? "returns" : "leaves");
  } else if (roll < 4) {
    note(trace_, "{} is wiped", location);
    disk.wipe();
  } else if (roll < 8) {
    disk.failure_odds = std::uint64_t{4} << dice_.below(5);
    note(trace_, "{} fails one call in {}", location, disk.failure_odds);
  } else if (roll < 10) {
    disk.lie_odds = 1 + dice_.below(6);
    note(trace_, "{} mislays one write in {}", location, disk.lie_odds);
  } else {
    for (std::uint64_t left = 1 + dice_.below(8); left > 0; --left) {
      note(trace_, "{} rots: {}", location, disk.rot(dice_));
    }
  }
}

void Timeline::take_members_away() {
  for (const std::string& location : dice_.shuffled(machine_.shelf.locations())) {
    Disk& disk = machine_.shelf.disks.at(location);
    // A stale or damaged member that stays can do more harm than one that goes.
    if (disk.standing != Standing::trusted && dice_.one_in(2)) continue;
    if (!machine_.shelf.demote(disk, Standing::faulty)) continue;
    note(trace_, "{} is taken away", location);
    disk.plugged = false;
  }
}

void Timeline::bring_members_back() {
  for (auto& [location, disk] : machine_.shelf.disks) {
    if (disk.plugged || disk.capacity == 0 || dice_.one_in(5)) continue;
    note(trace_, "{} returns", location);
    disk.plugged = true;
  }
}

// One mount of half the members, which may write, and may lose power at any point.
Timeline::Wrote Timeline::live_apart(const std::vector<std::string>& half, History& history) {
  for (auto& [location, disk] : machine_.shelf.disks) disk.plugged = std::ranges::count(half, location) > 0;
  note(trace_, "mount the half with {}", half.front());
  auto mount = require_ok(Mount::open(machine_, OpenOptions::Mode::write_degraded), "mounting one half");
  std::ignore = history.recognise(*mount->tree);
  Model model = observe(*mount->tree);
  const bool writes = dice_.one_in(3);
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
  const std::vector<std::string> all = dice_.shuffled(machine_.shelf.locations());
  const auto middle = all.begin() + std::ssize(all) / 2;
  if (std::cmp_greater(all.end() - middle, machine_.shelf.faults_left)) return;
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
  for (auto& [location, disk] : machine_.shelf.disks) disk.plugged = true;
  machine_.shelf.faults_left = 0;  // one half is stale
  ++counts_.splits;

  note(trace_, "join the halves");
  Machine trial(machine_.shelf, dice_.fork(), trace_);
  if (const auto joined = Mount::open(trial, OpenOptions::Mode::write); !joined) {
    const std::string cause = describe(joined.error());
    require(halves[1].wrote != Wrote::nothing && cause.contains("diverged"), "joining halves failed: {}", cause);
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
