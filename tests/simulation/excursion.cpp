// Members that are mounted elsewhere, and then return to the pool that they left, which is still open.
#include <algorithm>

#include "rcfs/tests/simulation/timeline.h"

namespace rcfs::simulation {
namespace {

using Mode = OpenOptions::Mode;

// Each write changes the root's owner.
std::uint32_t owner_in(const Mount& mount) {
  return require_ok(mount.tree->getattr(kRootInode), "getattr").uid;
}

void write_owner(const Mount& mount, std::uint32_t owner) {
  require_ok(mount.tree->setattr(kRootInode, {.uid = owner}), "a write");
  require_ok(mount.tree->sync(), "a sync");
}

// Yields the epoch that they have reached there.
EpochNumber mount_elsewhere(Machine& home, const std::vector<std::string>& leavers,
                            std::optional<std::uint32_t> owner, Dice& dice) {
  Machine there(home.shelf, dice.fork(), home.trace);
  there.shelf.plug_only(leavers);
  for (std::uint64_t left = 1 + dice.below(2); left > 0; --left) {
    note(home.trace, "mount them elsewhere{}", owner ? ", and write" : "");
    const auto mount = require_ok(Mount::open(there, Mode::write_degraded), "a mount elsewhere");
    if (owner) write_owner(*mount, *owner);
    if (dice.one_in(2)) require_ok(mount->close(), "an unmount elsewhere");
  }
  for (const std::string& location : leavers) home.shelf.disks.at(location) = there.shelf.disks.at(location);
  return Inventory::of(there.shelf).root.stamp.epoch;
}

// No owner stands for two histories.
void check_next_mount(const Shelf& cut, std::optional<std::uint32_t> owner, Dice& dice) {
  Machine machine(cut, dice.fork(), {});
  machine.shelf.cut_power(dice);
  auto opened = Mount::open(machine, Mode::write);
  if (!owner) {
    return require(!opened && opened.error().message.contains("diverged"),
                   "an excursion that diverged was not reported");
  }
  require(owner_in(*require_ok(std::move(opened), "a mount after an excursion")) == *owner,
          "a write was lost in an excursion");
}

}  // namespace

void make_excursion(const Shelf& shelf, Dice dice, const Trace& trace, Counts& counts) {
  Machine home(shelf, dice.fork(), trace);
  OpenOptions options;
  options.unaided = true;
  auto mount = require_ok(Mount::open(home, dice.one_in(2) ? Mode::write : Mode::write_degraded, options),
                          "a mount before an excursion");
  std::vector<std::string> leavers = dice.shuffled(shelf.locations());
  leavers.resize(leavers.size() - (dice.one_in(2) ? shelf.tolerance : 1 + dice.below(shelf.tolerance)));
  for (const std::string& location : leavers) {
    note(trace, "{} goes on an excursion", location);
    home.shelf.disks.at(location).plugged = false;
  }
  const bool goes_on = require_ok(mount->pool->status(), "status").writable;
  const std::uint32_t first_owner = owner_in(*mount);
  const bool wrote_here = goes_on && dice.one_in(2);
  if (wrote_here) write_owner(*mount, first_owner + 1);
  const bool wrote_there = dice.one_in(2);
  const EpochNumber reached =
      mount_elsewhere(home, leavers, wrote_there ? std::optional(first_owner + 2) : std::nullopt, dice);

  note(trace, "they return{}", wrote_here ? ", and have missed a write" : "");
  const Shelf returned = home.shelf;
  home.cuts = {returned};
  for (int round = 0; round < 2; ++round) {
    home.clock += std::chrono::minutes(1);
    const Status outcome = mount->pool->maintain();
    if (goes_on) require_ok(outcome, "maintenance after an excursion");
  }
  if (wrote_there) {
    for (const std::string& at : leavers) {
      require(home.shelf.disks.at(at).objects == returned.disks.at(at).objects,
              "{} took writes elsewhere, and has been written over", at);
    }
    ++counts.live["left alone a member that took writes elsewhere"];
  } else if (goes_on) {
    const PoolStatus status = require_ok(mount->pool->status(), "status");
    require(status.state == PoolState::healthy, "members that wrote nothing elsewhere were not caught up");
    require(Inventory::of(home.shelf).root.stamp.epoch > reached, "an epoch has been used twice");
    History history;
    history.add(observe(*mount->tree));
    check_tolerance(home, status, history, dice);
    for (int cut = 0; cut < 3; ++cut) {
      Machine crashed(dice.pick(home.cuts), dice.fork(), trace);
      crashed.shelf.cut_power(dice);
      check_tolerance(crashed, check_read_only(crashed, history), history, dice);
    }
    ++counts.live["took a member back that was mounted elsewhere"];
  }
  mount.reset();
  std::optional<std::uint32_t> owner;
  if (!wrote_here || !wrote_there) owner = first_owner + (wrote_here ? 1 : 0) + (wrote_there ? 2 : 0);
  for (int cut = 0; cut < 3; ++cut) check_next_mount(dice.pick(home.cuts), owner, dice);
  check_next_mount(home.shelf, owner, dice);
}

}  // namespace rcfs::simulation
