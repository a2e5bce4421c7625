#include "rcfs/tests/simulation/mount.h"

#include <algorithm>
#include <set>

#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/recovery.h"
#include "rcfs/fs/tree/records.h"

namespace rcfs::simulation {
namespace {

std::vector<std::string> any_arguments(Machine& machine) {
  Dice& dice = machine.dice;
  std::vector<std::string> named = dice.shuffled(machine.shelf.locations());
  const bool names_absent = dice.one_in(2);
  std::erase_if(named, [&](const std::string& location) {
    const Survey::Contents contents = machine.shelf.disks.at(location).contents();
    // A member that has lost both roots is refused, with the advice to leave it out.
    return contents == Survey::Contents::foreign || (contents == Survey::Contents::absent && !names_absent);
  });
  if (const Disk& first = machine.shelf.disks.at(named.front());
      first.standing == Standing::trusted && first.plugged && dice.one_in(6)) {
    named.resize(1);
  }
  return named;
}

OpenOptions options_for(OpenOptions::Mode mode) {
  OpenOptions options;
  options.mode = mode;
  return options;
}

std::vector<StoredObject> objects_named_by(PoolCore& core) {
  Root root = core.committer.root();
  std::erase_if(root.members, [](const MemberEntry& member) { return member.dropped; });
  std::vector<StripeRecord> stripes =
      require_ok(core.ledger.stripes({}, kNoStripeLimit, SIZE_MAX), "listing the stripes");
  for (const StripeRecord& table : core.files->stripes()) stripes.push_back(table);
  stripes.push_back(*root.checkpoint);
  std::vector<StoredObject> objects = root.journal ? objects_of(*root.journal) : std::vector<StoredObject>{};
  for (const StripeRecord& stripe : stripes) {
    std::vector<StoredObject> held = objects_of(stripe);
    std::erase_if(held, [&](const StoredObject& object) { return root.find(object.member) == nullptr; });
    require(held.size() == std::min(stripe.fragments.size(), root.members.size()),
            "{} lacks a fragment in a healthy pool", describe(stripe.object(0)));
    objects.insert(objects.end(), held.begin(), held.end());
  }
  for (const MemberEntry& member : root.members) {
    require(!member.retired, "{} is retired, yet stays in a healthy pool's root", member.location);
    objects.push_back({member.id, {ObjectKind::root, 0, 0, 0}});
    objects.push_back({member.id, {ObjectKind::root, 0, 0, 1}});
  }
  return objects;
}

}  // namespace

Shelf create_pool(const Geometry& geometry, std::uint64_t disk_size, Dice& dice) {
  const auto& [code, members] = geometry;
  Machine machine({.disks = {}, .faults_left = code.n - code.k}, dice.fork(), {});
  for (unsigned i = 0; i < members; ++i) {
    machine.shelf.disks[fmt::format("/disk{}", i)] = {
        .capacity = disk_size, .plugged = true, .standing = Standing::trusted};
  }
  require_ok(Pool::create(machine.shelf.locations(), {code, kFragmentSize}, machine.environment()), "create");
  return machine.shelf;
}

Result<std::unique_ptr<Mount>> Mount::open(Machine& machine, OpenOptions::Mode mode) {
  auto mount = std::make_unique<Mount>();
  mount->pool = RCFS_TRY(Pool::open(any_arguments(machine), options_for(mode), machine.environment()));
  mount->tree = RCFS_TRY(Tree::open(*mount->pool, {.clock = [] { return Timestamp{1'800'000'000, 0}; }}));
  return mount;
}

Status Mount::close() const {
  RCFS_TRY(tree->close());
  return pool->close();
}

PoolStatus check_read_only(Machine& machine, const History& history) {
  note(machine.trace, "mount read-only");
  const std::uint64_t changes = machine.changes;
  const auto mount = require_ok(Mount::open(machine, OpenOptions::Mode::read_only), "a read-only mount");
  std::ignore = history.recognise(*mount->tree);
  require_ok(mount->pool->maintain(), "read-only maintenance");
  PoolStatus status = require_ok(mount->pool->status(), "status");
  require_ok(mount->close(), "closing a read-only mount");
  require(machine.changes == changes, "a read-only mount wrote to a disk");
  return status;
}

void check_tolerance(const Machine& machine, const PoolStatus& status, const History& history, Dice& dice) {
  Machine copy(machine.shelf, dice.fork(), machine.trace);
  copy.shelf.cut_power(dice);
  copy.shelf.calm(dice);
  std::vector<std::string> kept;
  unsigned to_take = status.tolerates;
  for (const MemberStatus& member : status.members) {
    if (member.state == MemberState::missing || member.state == MemberState::failed) continue;
    if (copy.shelf.disks.at(member.path).standing != Standing::lying) {
      kept.push_back(member.path);
    } else if (to_take-- == 0) {
      return;
    }
  }
  require(to_take < kept.size(), "status says that every member may be lost");
  kept = dice.shuffled(std::move(kept));
  kept.resize(kept.size() - to_take);
  copy.shelf.plug_only(kept);
  for (const std::string& location : kept) {
    note(machine.trace, "to test a tolerance of {}, keep {}", status.tolerates, location);
  }
  try {
    check_read_only(copy, history);
  } catch (const std::runtime_error& violation) {
    require(false, "status said that {} more members may be lost, but without them {}", status.tolerates,
            violation.what());
  }
}

void check_nothing_leaked(Machine& machine, const Model& model) {
  const auto core = require_ok(
      recover_pool(any_arguments(machine), options_for(OpenOptions::Mode::read_only), machine.environment()),
      "opening a healthy pool");
  std::map<std::string, std::set<ObjectName>> named;
  for (const auto& [member, name] : objects_named_by(*core)) {
    const std::string location = core->members.location(member);
    require(machine.shelf.disks[location].objects.contains(name), "{} lacks {}", location, describe(name));
    named[location].insert(name);
  }
  for (const auto& [location, names] : named) {
    for (const auto& [name, bytes] : machine.shelf.disks.at(location).objects) {
      require(names.contains(name), "{} has leaked on {}", describe(name), location);
    }
  }
  std::size_t inodes = 0;
  const KeyRange keys = all_keys(RecordKind::inode);
  require_ok(core->records.scan(keys.first, keys.limit, [&](auto, auto) { return ++inodes > 0; }), "a scan");
  require(inodes == model.size(), "the catalog has {} inodes, and the tree {}", inodes, model.size());
}

}  // namespace rcfs::simulation
