// What befalls a timeline's disks.
#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {

void Timeline::strike() {
  Shelf& shelf = machine_.shelf;
  auto& [location, disk] = dice_.pick(shelf.disks);
  if (!disk.in_flight.empty() || !disk.late_pieces.empty()) {
    note(trace_, "late writes land on {}", location);
    return disk.land_all_in_flight(dice_);
  }
  disk.take_backup();
  const std::uint64_t roll = dice_.below(14);
  if (!setting_.faults || !shelf.demote(disk, roll < 9 ? Standing::faulty : Standing::lying)) return;
  if (roll < 3) {
    disk.plugged = !disk.plugged;
    note(trace_, "{} {}", location, disk.plugged ? "returns" : "leaves");
  } else if (roll < 4) {
    note(trace_, "{} is wiped", location);
    disk.wipe();
  } else if (roll < 7) {
    disk.write_failure_odds = 2 + dice_.below(6);
    disk.crowded = dice_.one_in(2);
    note(trace_, "{} {} one write in {}", location, disk.crowded ? "is full for" : "fails",
         disk.write_failure_odds);
  } else if (roll < 9) {
    disk.failure_odds = std::uint64_t{4} << dice_.below(5);
    note(trace_, "{} fails one call in {}", location, disk.failure_odds);
  } else if (roll < 11) {
    disk.lie_odds = 1 + dice_.below(6);
    note(trace_, "{} mislays one write in {}", location, disk.lie_odds);
  } else if (roll < 12) {
    note(trace_, "{} is restored from a backup", location);
    disk.restore_backup();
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
    if (!disk.faultless() && dice_.one_in(2)) continue;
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

}  // namespace rcfs::simulation
