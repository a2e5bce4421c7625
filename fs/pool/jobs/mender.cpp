#include "rcfs/fs/pool/jobs/mender.h"

#include <algorithm>
#include <climits>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/jobs/rewriter.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripes/stripe_reader.h"

namespace rcfs {
namespace {

// Where the fragments that are still to be written go.
struct Targets {
  std::map<unsigned, MemberId> by_node;
  std::vector<Booking> bookings;
  bool some_lack_room = false;
};

Targets choose_targets(PoolCore& core, const StripeRecord& record, const Remedy& remedy,
                       codec::NodeSet damaged, codec::NodeSet tried) {
  const Roster roster = core.roster();
  // A data fragment must leave its member the room for a checkpoint, or the pool could not even delete.
  const std::uint64_t keep = record.holds_catalog() ? 0 : core.checkpoint_reserve();
  Targets targets;
  std::vector<unsigned> homeless = roster.vacancies(record);
  if (remedy.evacuate) std::ranges::copy(roster.departures(record), std::back_inserter(homeless));
  std::erase_if(homeless, [&](unsigned node) { return tried[node]; });
  std::vector<MemberId> holders = record.holders();
  Placer& placer = core.store.placer();
  // A whole copy goes to the roomiest of those that will each take a fragment.
  const Coding& coding = record.coding;
  if (coding.excess_of_first() > 0 && homeless.size() > 1 && std::ranges::count(homeless, 0U) > 0) {
    Booking all = placer.place_beside(homeless.size(), coding.fragment_size(0), holders, keep);
    if (all.members().size() == homeless.size()) {
      placer.skew(all, coding.fragment_size(0), coding.fragment_size(1));
      std::ranges::sort(homeless);
      for (std::size_t i = 0; i < homeless.size(); ++i)
        targets.by_node.emplace(homeless[i], holders.emplace_back(all.members()[i]));
      targets.bookings.push_back(std::move(all));
    }
  }
  for (const unsigned node : homeless) {
    if (targets.by_node.contains(node)) continue;
    const Booking& booking = targets.bookings.emplace_back(
        placer.place_beside(1, record.coding.fragment_size(node), holders, keep));
    if (!booking.members().empty())
      targets.by_node.emplace(node, holders.emplace_back(booking.members().front()));
  }
  targets.some_lack_room = targets.by_node.size() < std::min(homeless.size(), roster.takers(record));

  for (const auto& [node, member] : remedy.moves) {
    if (tried[node] || targets.by_node.contains(node) || std::ranges::count(holders, member) > 0) continue;
    if (targets.bookings.emplace_back(placer.place_on(member, record.coding.fragment_size(node), keep))
            .members()
            .empty()) {
      targets.some_lack_room |= roster.online.contains(member);
    } else {
      targets.by_node.emplace(node, holders.emplace_back(member));
    }
  }
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    const MemberId holder = record.fragments[node].holder;
    if (damaged[node] && !tried[node] && roster.online.contains(holder))
      targets.by_node.emplace(node, holder);
  }
  return targets;
}

// Too few holders are here to decode it, and those that are only away would make up the number.
bool awaits_members(const Roster& roster, const StripeRecord& record) {
  const auto suffice = [&](const std::set<MemberId>& set) {
    return record.coding.spare(record.nodes_where([&](MemberId id) { return set.contains(id); })) >= 0;
  };
  return !suffice(roster.online) && suffice(roster.staying);
}

// Fragments that went to new members are of no use if the stripe was freed meanwhile.
Status commit_holders(PoolCore& core, const StripeRecord& before, const StripeRecord& after) {
  if (before == after) return {};
  if (before.holds_catalog()) {
    core.files->update_stripe(after);
    return {};
  }
  std::unique_lock lock(core.mutex);
  if (RCFS_TRY(core.ledger.replace(before, after))) {
    ++core.transactions;
    core.reclaimer.reprieve(after);
    core.reclaimer.retire_moved(before, after);
    return {};
  }
  lock.unlock();
  std::vector<StoredObject> strays = objects_of(after);
  std::erase_if(strays,
                [&](const StoredObject& object) { return before.expects(object.member, object.name); });
  core.store.remove(strays);
  return {};
}

Status record_loss(PoolCore& core, const StripeRecord& record, std::span<const Location> lost) {
  if (record.holds_catalog()) {
    // A compaction may have been removing it already when the tables were held.
    if (!lost.empty() && core.files->stripe_of(record.version)) core.catalog_damaged = true;
    return {};
  }
  const std::scoped_lock lock(core.mutex);
  if (RCFS_TRY(core.ledger.set_lost_runs(record.id, lost))) ++core.transactions;
  return {};
}

// False if the fragment has to be rebuilt as it was. Until its successor is stored, the record keeps it.
bool replace_by_successor(PoolCore& core, StripeRecord& record, unsigned node, MemberId target,
                          StripeReader& reader, Mending& mending) {
  std::optional<StripeReader::Successor> successor = reader.redraw(node);
  if (!successor) return false;
  StripeRecord redrawn = record;
  redrawn.fragments[node] = std::move(successor->fragment);
  if (core.store.put(redrawn, {{node, target, std::move(successor->image)}}, mending.out_of_space).any()) {
    record = std::move(redrawn);
    mending.written.set(node);
  }
  return true;
}

// Yields the record with its new holders.
StripeRecord write_fragments(PoolCore& core, const StripeRecord& record, const Remedy& remedy,
                             StripeReader& reader, Mending& mending) {
  StripeRecord mended = record;
  codec::NodeSet tried;
  // Rebuilding may meet more damage, so this goes on until nothing new turns up.
  while (!mending.out_of_space) {
    const Targets targets = choose_targets(core, mended, remedy, reader.damaged(), tried);
    mending.out_of_space = targets.some_lack_room && targets.by_node.empty();
    if (targets.by_node.empty()) break;
    codec::NodeSet nodes;
    for (const auto& [node, target] : targets.by_node) nodes.set(node);
    // The reader knows the coefficients as they were, so only the first change may be a draw.
    const bool may_redraw = std::exchange(tried, tried | nodes).none() && nodes.count() == 1;
    if (const auto [node, target] = *targets.by_node.begin();
        may_redraw && replace_by_successor(core, mended, node, target, reader, mending))
      continue;
    Result<std::vector<FragmentImage>> images = reader.rebuild(nodes);
    if (!images) {
      log_event(Severity::error, describe(images.error()));
      mending.beyond_repair = true;
      break;
    }
    std::vector<StripeStore::FragmentWrite> writes;
    writes.reserve(nodes.count());
    for (const auto& [node, target] : targets.by_node)
      writes.push_back({node, target, std::move((*images)[writes.size()])});
    const codec::NodeSet stored = core.store.put(mended, std::move(writes), mending.out_of_space);
    mending.written |= stored;
    mending.copied |= stored & reader.readable() & ~reader.damaged();
  }
  return mended;
}

// Until its new record is durable, a crash would bring the stripe back as it is now.
void cap_tolerance(PoolCore& core, const StripeRecord& record, const Remedy& remedy) {
  const Roster roster = core.roster();
  if (!remedy.rewrite && !remedy.evacuate && remedy.moves.empty() && roster.vacancies(record).empty()) return;
  const int cap = roster.spare(record) + static_cast<int>(roster.staying.size() - roster.online.size());
  const std::scoped_lock lock(core.mutex);
  core.tolerance_cap = std::min(core.tolerance_cap.load(), cap);
}

Result<Mending> mend_pinned(PoolCore& core, const StripeRecord& record, const Remedy& remedy) {
  cap_tolerance(core, record, remedy);
  const auto manner = remedy.verify ? StripeReader::Manner::thorough : StripeReader::Manner::patient;
  StripeReader reader = RCFS_TRY(StripeReader::open(core.store, record, manner));
  Mending mending;
  const bool rewritten = remedy.rewrite && RCFS_TRY(rewrite_stripe(core, record, reader, mending));
  StripeRecord mended = record;
  // A stripe that could not be rewritten still gets its protection back, and its losses are entered.
  const bool lacked_room = std::exchange(mending.out_of_space, false);
  const bool verify = !rewritten && (remedy.verify || (remedy.rewrite && reader.damaged().any()));
  if (verify) reader.verify_all();
  if (!rewritten) mended = write_fragments(core, record, remedy, reader, mending);
  mending.out_of_space |= lacked_room;
  mending.damaged = reader.damaged();
  mending.bytes_read = reader.bytes_read();
  mending.bytes_combined_away = reader.bytes_combined_away();

  RCFS_TRY(commit_holders(core, record, mended));
  // With too many members out of reach, nothing can be said of what is lost. Nor can it after a mere copy.
  RCFS_TRY(core.members.check_writable());
  if (!rewritten && awaits_members(core.roster(), mended)) {
    mending.beyond_repair = false;
  } else if (rewritten || mending.beyond_repair || verify) {
    RCFS_TRY(record_loss(core, record, reader.lost_runs()));
  }
  return mending;
}

Status heal(PoolCore& core, StripeId id, Version version) {
  std::shared_ptr<const void> hold;
  std::optional<StripeRecord> record;
  if (id == StripeId{}) {
    hold = core.catalog->hold_tables();
    record = core.files->stripe_of(version);
  } else {
    const std::scoped_lock lock(core.mutex);
    record = RCFS_TRY(core.ledger.find(id));
  }
  if (!record) return {};
  Remedy remedy;
  remedy.verify = true;
  const Mending mending = RCFS_TRY(mend_stripe(core, *record, remedy));
  if (mending.written.any()) {
    log_event(Severity::notice,
              fmt::format("rewrote {} fragments of stripe {}", mending.written.count(), id.value));
  }
  if (mending.out_of_space)
    return fail(std::errc::no_space_on_device, "no backend has room for a rebuilt fragment");
  return {};
}

}  // namespace

std::uint64_t Mending::total_read() const {
  std::uint64_t total = 0;
  for (const auto& [member, bytes] : bytes_read) total += bytes;
  return total;
}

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

Result<Mending> mend_stripe(PoolCore& core, const StripeRecord& record, const Remedy& remedy) {
  if (record.holds_catalog()) return mend_pinned(core, record, remedy);
  const std::shared_ptr<void> hold = core.reclaimer.hold(record.id);
  {
    const std::scoped_lock lock(core.mutex);
    if (RCFS_TRY(core.ledger.find(record.id)) != record) return Mending{};
  }
  return mend_pinned(core, record, remedy);
}

Status heal_damage_met(PoolCore& core, const std::function<bool()>& go_on) {
  Status outcome;
  for (const auto& [id, version] : core.store.take_damaged()) {
    if (outcome && go_on()) {
      outcome = heal(core, id, version);
    } else {
      core.store.note_damaged({id, version});
    }
  }
  if (core.tolerance_cap == INT_MAX) return outcome;
  const Status kept = core.committer.commit_all_due();
  core.tolerance_cap = INT_MAX;
  return outcome ? kept : outcome;
}

}  // namespace rcfs
