#include "rcfs/fs/pool/mender.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripe_reader.h"

namespace rcfs {
namespace {

// Where each fragment that is still to be written should go, by node.
std::map<unsigned, MemberId> choose_targets(const Members& members, const StripeRecord& record,
                                            codec::NodeSet damaged) {
  const Roster roster = Roster::of(members.snapshot());
  std::map<unsigned, MemberId> targets;
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    const MemberId holder = record.fragments[node].holder;
    if (damaged[node] && roster.online.contains(holder)) targets.emplace(node, holder);
  }
  const std::vector<unsigned> vacancies = roster.vacancies(record);
  const std::vector<MemberId> takers =
      members.place(vacancies.size(), record.coding.fragment_size(), record.holders());
  for (std::size_t i = 0; i < takers.size(); ++i) targets.emplace(vacancies[i], takers[i]);
  return targets;
}

// A data fragment that is new to a member must leave it the room for a checkpoint, or the pool could not even
// delete. Yields whether any target was dropped for that.
bool drop_full_targets(PoolCore& core, const StripeRecord& record, std::map<unsigned, MemberId>& targets) {
  if (record.holds_catalog() || targets.empty()) return false;
  const std::uint64_t reserve = checkpoint_reserve(core.full, core.catalog_bytes());
  std::size_t dropped = 0;
  for (const Member& member : core.members.snapshot()) {
    const std::uint64_t kept = member.entry.behind ? reserve_when_catching_up(reserve) : reserve;
    if (member.available + member.journal_bytes >= kept + record.coding.fragment_size()) continue;
    dropped += std::erase_if(targets, [&](const auto& target) {
      return target.second == member.entry.id && record.fragments[target.first].holder != member.entry.id;
    });
  }
  return dropped > 0;
}

// Too few holders are here to decode it, and those that are only away would make up the number.
bool awaits_members(const Members& members, const StripeRecord& record) {
  const Roster roster = Roster::of(members.snapshot());
  const auto count_in = [&](const std::set<MemberId>& set) {
    return std::ranges::count_if(record.holders(), [&](MemberId id) { return set.contains(id); });
  };
  return count_in(roster.online) < record.coding.code.k && count_in(roster.staying) >= record.coding.code.k;
}

// Fragments that went to new members are of no use if the stripe was freed meanwhile.
Status commit_holders(PoolCore& core, const StripeRecord& before, const StripeRecord& after) {
  if (before == after || RCFS_TRY(record_holders(core, before, after))) return {};
  std::vector<StoredObject> strays = objects_of(after);
  std::erase_if(strays,
                [&](const StoredObject& object) { return before.expects(object.member, object.name); });
  core.store.remove(strays);
  return {};
}

Status record_loss(PoolCore& core, const StripeRecord& record, std::span<const Location> lost) {
  if (record.holds_catalog()) {
    if (!lost.empty()) core.catalog_damaged = true;
    return {};
  }
  const std::scoped_lock lock(core.mutex);
  if (RCFS_TRY(core.ledger.set_lost_runs(record.id, lost))) ++core.transactions;
  return {};
}

std::optional<StripeRecord> find_table(PoolCore& core, Version version) {
  const std::vector<StripeRecord> tables = core.files->stripes();
  const auto found = std::ranges::find(tables, version, &StripeRecord::version);
  if (found == tables.end()) return std::nullopt;
  return *found;
}

Status heal(PoolCore& core, StripeId id, Version version) {
  std::shared_ptr<const void> keep;
  std::optional<StripeRecord> record;
  if (id == StripeId{}) {
    keep = core.catalog->hold_tables();
    record = find_table(core, version);
  } else {
    const std::scoped_lock lock(core.mutex);
    record = RCFS_TRY(core.ledger.find(id));
    if (record) keep = std::make_shared<StripePin>(core.reclaimer, *record);
  }
  if (!record) return {};
  const Mending mending = RCFS_TRY(mend_stripe(core, *record, Diligence::verify));
  if (mending.written.any()) {
    log_event(Severity::notice,
              fmt::format("rewrote {} fragments of stripe {}", mending.written.count(), id.value));
  }
  return {};
}

}  // namespace

Result<bool> record_holders(PoolCore& core, const StripeRecord& before, const StripeRecord& after) {
  if (before.holds_catalog()) {
    core.files->update_stripe(after);
    return true;
  }
  const std::scoped_lock lock(core.mutex);
  if (!RCFS_TRY(core.ledger.replace(before, after))) return false;
  ++core.transactions;
  return true;
}

Result<Mending> mend_stripe(PoolCore& core, const StripeRecord& record, Diligence diligence) {
  const auto manner =
      diligence == Diligence::verify ? StripeReader::Manner::thorough : StripeReader::Manner::patient;
  StripeReader reader = RCFS_TRY(StripeReader::open(core.store, record, manner));
  if (diligence == Diligence::verify) reader.verify_all();

  Mending mending;
  StripeRecord mended = record;
  codec::NodeSet tried;
  bool out_of_space = false;
  // Rebuilding may meet more damage, so this goes on until nothing new turns up.
  while (!out_of_space) {
    std::map<unsigned, MemberId> targets = choose_targets(core.members, mended, reader.damaged());
    std::erase_if(targets, [&](const auto& target) { return tried[target.first]; });
    const bool some_are_full = drop_full_targets(core, mended, targets);
    out_of_space = some_are_full && targets.empty();
    if (targets.empty()) break;
    codec::NodeSet nodes;
    for (const auto& [node, target] : targets) nodes.set(node);
    tried |= nodes;
    Result<std::vector<FragmentImage>> images = reader.rebuild(nodes);
    if (!images) {
      log_event(Severity::error, describe(images.error()));
      mending.beyond_repair = true;
      break;
    }
    std::vector<StripeStore::FragmentWrite> writes;
    writes.reserve(targets.size());
    for (const auto& [node, target] : targets)
      writes.push_back({node, target, std::move((*images)[writes.size()])});
    mending.written |= core.store.put(mended, std::move(writes), out_of_space);
  }
  mending.damaged = reader.damaged();
  mending.bytes_read = reader.bytes_read();

  RCFS_TRY(commit_holders(core, record, mended));
  // With too many members out of reach, nothing can be said of what is lost.
  RCFS_TRY(core.members.check_writable());
  if (awaits_members(core.members, mended)) {
    mending.beyond_repair = false;
  } else if (mending.beyond_repair || mending.written.any() || diligence == Diligence::verify) {
    RCFS_TRY(record_loss(core, record, reader.lost_runs()));
  }
  if (out_of_space) return fail(std::errc::no_space_on_device, "no member has room for a rebuilt fragment");
  return mending;
}

Status heal_damage_met(PoolCore& core, const std::function<bool()>& go_on) {
  for (const auto& [id, version] : core.store.take_damaged()) {
    if (!go_on()) break;
    RCFS_TRY(heal(core, id, version));
  }
  return {};
}

}  // namespace rcfs
