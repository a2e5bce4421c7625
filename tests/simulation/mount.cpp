#include "rcfs/tests/simulation/mount.h"

#include <algorithm>
#include <set>

#include "rcfs/fs/pool/journal_reader.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/recovery.h"
#include "rcfs/fs/pool/sizing.h"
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

std::unique_ptr<PoolCore> look_inside(Machine& machine) {
  return require_ok(
      recover_pool(any_arguments(machine), options_for(OpenOptions::Mode::read_only), machine.environment()),
      "a read-only open");
}

std::vector<StripeRecord> stripes_of(PoolCore& core) {
  std::vector<StripeRecord> stripes =
      require_ok(core.ledger.stripes({}, kNoStripeLimit, SIZE_MAX), "listing the stripes");
  for (const StripeRecord& table : core.files->stripes()) stripes.push_back(table);
  if (const auto checkpoint = core.committer.root().checkpoint) stripes.push_back(*checkpoint);
  return stripes;
}

bool holds_whole(const Disk& disk, const StripeRecord& stripe, unsigned node) {
  const auto found = disk.objects.find(stripe.object(node));
  if (found == disk.objects.end() || found->second->size() != stripe.coding.fragment_size()) return false;
  const Bytes head = as_bytes(*found->second).first(stripe.coding.head_size());
  const Bytes body = as_bytes(*found->second).subspan(head.size());
  for (std::uint64_t at = 0; at < body.size(); at += kBlockSize) {
    if (!block_matches(head, at / kBlockSize, body.subspan(at, kBlockSize))) return false;
  }
  return head_matches(stripe, node, head);
}

std::vector<StoredObject> objects_named_by(PoolCore& core) {
  Root root = core.committer.root();
  std::erase_if(root.members, [](const MemberEntry& member) { return member.dropped; });
  std::vector<StoredObject> objects = root.journal ? objects_of(*root.journal) : std::vector<StoredObject>{};
  for (const StripeRecord& stripe : stripes_of(core)) {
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

bool is_away(const MemberStatus& member) {
  return member.state == MemberState::missing || member.state == MemberState::failed;
}

std::size_t count_away(const PoolStatus& status) {
  return static_cast<std::size_t>(std::ranges::count_if(status.members, is_away));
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
    if (is_away(member)) continue;
    if (copy.shelf.disks.at(member.path).standing != Standing::lying) {
      kept.push_back(member.path);
    } else if (to_take-- == 0) {
      return;
    }
  }
  require(to_take < kept.size(), "status says that every member may be lost");
  kept = dice.shuffled(std::move(kept));
  // The members that have had trouble are the likeliest to lack something, so they are usually the ones kept.
  const auto is_faulty = [&](const std::string& at) {
    return copy.shelf.disks.at(at).standing != Standing::trusted;
  };
  for (std::size_t i = 0, front = 0; i < kept.size(); ++i) {
    if (is_faulty(kept[i]) && !dice.one_in(4)) std::swap(kept[i], kept[front++]);
  }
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

void check_copies_are_real(Machine& machine) {
  const auto core = look_inside(machine);
  for (const StripeRecord& stripe : stripes_of(*core)) {
    for (unsigned node = 0; node < stripe.fragments.size(); ++node) {
      const Members::Link holder = core->members.link(stripe.fragments[node].holder);
      if (!holder.online) continue;
      const std::string& location = holder.backend->location();
      const Disk& disk = machine.shelf.disks.at(location);
      if (disk.standing == Standing::lying || holds_whole(disk, stripe, node)) continue;
      require(false, "{} is on record as holding {}, and does not", location, describe(stripe.object(node)));
    }
  }
}

void check_journal_is_whole(Machine& machine) {
  machine.shelf.calm(machine.dice);
  const auto core = look_inside(machine);
  const std::optional<JournalLog> log = core->committer.root().journal;
  if (!log) return;
  std::set<std::uint64_t> lengths;
  for (const MemberId member : log->members) {
    const Members::Link link = core->members.link(member);
    if (!link.online || machine.shelf.disks.at(link.backend->location()).standing == Standing::lying)
      continue;
    lengths.insert(require_ok(count_frames(core->members, *log, member, journal_limit(core->full())),
                              "reading a copy of the journal"));
  }
  require(lengths.size() == 1, "a frame counts, and is not on every copy of the journal");
}

void check_nothing_leaked(Machine& machine, const Model& model) {
  const auto core = look_inside(machine);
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
