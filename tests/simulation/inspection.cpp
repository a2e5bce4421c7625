#include "rcfs/tests/simulation/inspection.h"

#include <algorithm>
#include <climits>

#include "rcfs/fs/pool/commit/journal_reader.h"
#include "rcfs/fs/pool/commit/recovery.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/tree/records.h"
#include "rcfs/tests/simulation/mount.h"

namespace rcfs::simulation {
namespace {

std::unique_ptr<PoolCore> look_inside(Machine& machine) {
  OpenOptions options;
  options.mode = OpenOptions::Mode::read_only;
  return require_ok(recover_pool(any_arguments(machine), options, machine.environment()), "a read-only open");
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
  if (found == disk.objects.end() || found->second->size() != stripe.coding.fragment_size(node)) return false;
  const Bytes head = as_bytes(*found->second).first(stripe.coding.head_size(node));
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

bool counts_in(const Root& root, MemberId id) {
  const MemberEntry* member = root.find(id);
  return member != nullptr && !member->retired;
}

// The losses that it survives once all its holders are there.
int protection_of(const StripeRecord& stripe, const Root& root) {
  const auto held = std::ranges::count_if(stripe.holders(), [&](MemberId id) { return counts_in(root, id); });
  return static_cast<int>(held) - static_cast<int>(stripe.coding.code.k);
}

// The catalog's stripes come and go under one id, for which the weakest stands.
std::map<StripeId, int> protection_by_stripe(const Inventory& inventory) {
  std::map<StripeId, int> weakest;
  for (const StripeRecord& stripe : inventory.stripes) {
    int& least = weakest.emplace(stripe.id, INT_MAX).first->second;
    least = std::min(least, protection_of(stripe, inventory.root));
  }
  return weakest;
}

int fragments_excused(const Root& before, const Root& after, const Shelf& shelf) {
  const auto has_lied = [](const auto& disk) { return disk.second.standing == Standing::lying; };
  const auto was_written_off = [&](const MemberEntry& member) {
    const auto disk = shelf.disks.find(member.location);
    return !member.retired && !counts_in(after, member.id) &&
           (disk == shelf.disks.end() || !disk->second.faultless());
  };
  return static_cast<int>(std::ranges::count_if(shelf.disks, has_lied) +
                          std::ranges::count_if(before.members, was_written_off));
}

}  // namespace

Inventory Inventory::of(Shelf shelf) {
  Machine machine(std::move(shelf), Dice(0), {});
  for (auto& [location, disk] : machine.shelf.disks) disk.failure_odds = 0;
  const auto core = look_inside(machine);
  return {core->committer.root(), stripes_of(*core)};
}

std::set<MemberId> members_on(const Shelf& shelf) {
  std::set<MemberId> members;
  for (const auto& [location, disk] : shelf.disks) {
    for (const auto& [name, bytes] : disk.objects) {
      if (!disk.plugged || name.kind != ObjectKind::root) break;
      if (const Result<RootSlot> slot = decode_root_slot(as_bytes(*bytes))) members.insert(slot->member);
    }
  }
  return members;
}

void check_protection_kept(const Inventory& before, const Shelf& now) {
  const Inventory after = Inventory::of(now);
  const std::map<StripeId, int> earlier = protection_by_stripe(before);
  const int excused = fragments_excused(before.root, after.root, now);
  for (const StripeRecord& stripe : after.stripes) {
    require(stripe.coding.losses() >= after.root.losses, "the root assures {} losses, and {} is {}",
            after.root.losses, describe(stripe.object(0)), codec::describe(stripe.coding.code));
    const auto was = earlier.find(stripe.id);
    // Each checkpoint writes metadata anew, on the members that are there.
    if (was == earlier.end() || (stripe.holds_catalog() && now.faults() > 0)) continue;
    const unsigned asked = std::max(stripe.holds_catalog() ? 0 : stripe.coding.losses(), now.tolerance);
    const int is = protection_of(stripe, after.root);
    require(is + excused >= std::min(was->second, static_cast<int>(asked)),
            "a job has lowered the protection of {} from {} to {}", describe(stripe.object(0)), was->second,
            is);
  }
}

void check_metadata_copies(const Inventory& inventory) {
  const Root& root = inventory.root;
  const auto members = std::ranges::count_if(
      root.members, [](const MemberEntry& member) { return !member.retired && !member.leaving; });
  const unsigned losses = root.full_coding.losses();
  const auto wanted = std::min<std::ptrdiff_t>(losses + 2, members);
  for (const StripeRecord& stripe : inventory.stripes) {
    const int copies = protection_of(stripe, root) + 1;
    require(!stripe.holds_catalog() || copies >= wanted, "{} has {} copies for {}",
            describe(stripe.object(0)), copies, wanted);
  }
  require(!root.journal || root.journal->members.size() == losses + 1, "the journal has not {} copies",
          losses + 1);
}

void check_recoded(const Inventory& inventory, const codec::CodeSpec& code) {
  const Root& root = inventory.root;
  require(root.full_coding.code == code && root.losses == code.n - code.k && !root.recoding,
          "after a recode to {}, the root has {} and assures {} losses", codec::describe(code),
          codec::describe(root.full_coding.code), root.losses);
  const codec::CodeSpec when_short{codec::CodeKind::rs, code.n, code.k, code.k};
  for (const StripeRecord& stripe : inventory.stripes) {
    const bool is_short = 2 * stripe.length < root.full_coding.capacity();
    require(stripe.holds_catalog() || stripe.coding.code == code ||
                (is_short && stripe.coding.code == when_short),
            "after a recode to {}, {} is {}", codec::describe(code), describe(stripe.object(0)),
            codec::describe(stripe.coding.code));
  }
}

void check_copies_are_real(Machine& machine) {
  for (auto& [location, disk] : machine.shelf.disks) disk.reread();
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
  for (auto& [location, disk] : machine.shelf.disks) disk.reread();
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
