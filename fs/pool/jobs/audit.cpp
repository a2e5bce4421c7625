#include "rcfs/fs/pool/jobs/audit.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/jobs/mender.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

// Shards are listed together where each would cost a round trip, for as long as their records are few.
constexpr std::size_t kMostShardsAtOnce = 16;
constexpr std::size_t kMostRecordsOfSeveralShards = 1024;

// One shard of one member.
class Listing {
 public:
  explicit Listing(std::vector<ObjectName> names) : names_(std::move(names)) {
    std::ranges::sort(names_);
    names_.erase(std::ranges::unique(names_).begin(), names_.end());
    ticked_.resize(names_.size());
  }

  // False if the name is not listed.
  bool tick(const ObjectName& name) {
    const auto found = std::ranges::lower_bound(names_, name);
    if (found == names_.end() || *found != name) return false;
    ticked_[static_cast<std::size_t>(found - names_.begin())] = true;
    return true;
  }

  [[nodiscard]] std::vector<ObjectName> unticked() const {
    std::vector<ObjectName> rest;
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (!ticked_[i]) rest.push_back(names_[i]);
    }
    return rest;
  }

 private:
  std::vector<ObjectName> names_;
  std::vector<bool> ticked_;
};

using Listings = std::map<MemberId, Listing>;
using ListRequests = std::map<MemberId, Pending<std::vector<ObjectName>>>;

class Audit {
 public:
  Audit(PoolCore& core, std::vector<Members::Link> members) : core_(core), members_(std::move(members)) {}

  Result<std::uint64_t> run(const std::function<Status()>& go_on) {
    const Status outcome = audit_all(go_on);
    std::uint64_t total = 0;
    for (const auto& [member, count] : lacking_) {
      log_event(Severity::warning, fmt::format("{}: {} {} missing", core_.members.location(member), count,
                                               count == 1 ? "fragment is" : "fragments are"));
      total += count;
    }
    RCFS_TRY(outcome);
    return total;
  }

 private:
  Status audit_all(const std::function<Status()>& go_on) {
    RCFS_TRY(core_.committer.while_paused([this](std::uint64_t) { return audit_metadata(); }));
    const bool any_is_far = std::ranges::any_of(
        members_, [](const Members::Link& member) { return member.backend->distance() != Distance::local; });
    const std::size_t most_shards = any_is_far ? kMostShardsAtOnce : 1;
    for (unsigned next = 0; next < list_shards(ObjectKind::data) && !members_.empty();) {
      RCFS_TRY(go_on());
      std::vector<std::pair<std::vector<StripeRecord>, ListRequests>> shards;
      for (std::size_t held = 0; next < list_shards(ObjectKind::data) && shards.size() < most_shards &&
                                 held < kMostRecordsOfSeveralShards;
           ++next) {
        std::vector<StripeRecord> records = RCFS_TRY(records_in(next));
        held += records.size();
        shards.emplace_back(std::move(records), ask(ObjectKind::data, next));
      }
      for (auto& [records, requests] : shards) RCFS_TRY(audit_data(records, await(std::move(requests))));
    }
    return {};
  }

  ListRequests ask(ObjectKind kind, unsigned shard) {
    ListRequests requests;
    for (const Members::Link& member : members_) requests[member.id] = member.backend->list(kind, shard);
    return requests;
  }

  // A member that cannot be listed has failed, and drops out of the audit.
  Listings await(ListRequests requests) {
    const Deadline deadline = core_.members.deadline();
    Listings listings;
    for (const Members::Link& member : members_) {
      if (auto names = requests.at(member.id).wait(deadline)) {
        listings.emplace(member.id, std::move(*names));
      } else {
        core_.members.fail(member.id, names.error());
      }
    }
    std::erase_if(members_, [&](const Members::Link& member) { return !listings.contains(member.id); });
    return listings;
  }

  Listings list(ObjectKind kind, unsigned shard) { return await(ask(kind, shard)); }

  // The record must be older than the listings. Yields whether it was changed.
  Result<bool> tick_off(const StripeRecord& record, Listings& listings) {
    std::vector<unsigned> lacked;
    for (unsigned node = 0; node < record.fragments.size(); ++node) {
      const auto listing = listings.find(record.fragments[node].holder);
      if (listing != listings.end() && !listing->second.tick(record.object(node))) lacked.push_back(node);
    }
    if (lacked.empty()) return false;
    StripeRecord found = record;
    for (const unsigned node : lacked) found.fragments[node].holder = kNoMember;
    // If too few would be left to rebuild them, the record is kept, so that putting the files back mends it.
    const bool first_is_here = core_.members.link(found.fragments.front().holder).online;
    if (first_is_here ? record.coding.spare(found.held_nodes()) < 0
                      : found.holders().size() < record.coding.code.k) {
      core_.store.note_damaged({record.id, record.version});
      return false;
    }
    if (!RCFS_TRY(record_holders(core_, record, found))) return false;
    for (const unsigned node : lacked) {
      const MemberId holder = record.fragments[node].holder;
      ++lacking_[holder];
      core_.members.update(holder, [](Member& member) {
        ++member.entry.errors;
        member.entry.behind = true;
      });
    }
    return true;
  }

  // A member may lack millions of fragments, and their records would otherwise wait in memory together.
  Status commit_if_many_wait() {
    std::unique_lock lock(core_.mutex);
    if (core_.records.uncommitted_bytes() <= uncommitted_limit(core_.full())) return {};
    lock.unlock();
    return core_.committer.commit(Committer::Depth::frame);
  }

  Status audit_metadata() {
    const std::shared_ptr<void> hold = core_.catalog->hold_tables();
    // Later versions of this epoch are left alone: a table may be on its way to the members.
    const Version horizon = core_.store.next_version();
    core_.files->await_stores();
    const std::vector<StripeRecord> tables = core_.files->stripes();
    std::set<Version> named;
    for (const StripeRecord& table : core_.files->obsolete()) named.insert(table.version);
    const Root root = core_.committer.root();
    if (root.checkpoint) named.insert(root.checkpoint->version);
    if (root.journal) named.insert(root.journal->version);
    // After a checkpoint that failed, a root may name what neither the catalog nor the last good one does.
    const bool may_remove = core_.committer.last_outcome() && !core_.reclaimer.is_waiting_for(StripeId{});

    Listings catalog = list(ObjectKind::catalog, 0);
    for (const StripeRecord& table : tables) RCFS_TRY(tick_off(table, catalog));
    std::vector<StoredObject> garbage;
    for (const Listings& listings : {catalog, list(ObjectKind::journal, 0)}) {
      for (const auto& [member, listing] : listings) {
        for (const ObjectName& name : listing.unticked()) {
          const Version version(name.version);
          const bool is_new = epoch_of(version) == epoch_of(horizon) && version > horizon;
          if (may_remove && !is_new && !named.contains(version)) garbage.push_back({member, name});
        }
      }
    }
    core_.store.remove(garbage);
    return {};
  }

  Result<std::vector<StripeRecord>> records_in(unsigned shard) {
    std::vector<StripeRecord> records;
    const std::uint64_t stride = kStripesInShardRun * list_shards(ObjectKind::data);
    for (std::uint64_t first = shard * kStripesInShardRun;; first += stride) {
      std::unique_lock lock(core_.mutex);
      if (StripeId(first) > core_.filler.next().stripe) return records;
      std::vector<StripeRecord> run = RCFS_TRY(
          core_.ledger.stripes(StripeId(first), StripeId(first + kStripesInShardRun), kStripesInShardRun));
      lock.unlock();
      std::ranges::move(run, std::back_inserter(records));
    }
  }

  Result<bool> is_garbage(MemberId member, const ObjectName& name) {
    const StripeId id(name.stripe);
    const std::scoped_lock lock(core_.mutex);
    const bool being_written = Version(name.version) >= core_.store.first_version() && core_.filler.find(id);
    if (being_written || core_.reclaimer.adopt({member, name})) return false;
    const std::optional<StripeRecord> record = RCFS_TRY(core_.ledger.find(id));
    if (!record || record->version.value != name.version) return true;
    if (record->expects(member, name)) return false;
    // An unrecorded fragment takes the room that rebuilding it needs. It is kept only as a last hope.
    const auto is_online = [this](MemberId holder) { return core_.members.link(holder).online; };
    return record->coding.spare(record->nodes_where(is_online)) >= 0;
  }

  Status audit_data(std::span<const StripeRecord> records, Listings listings) {
    for (const StripeRecord& record : records) {
      if (RCFS_TRY(tick_off(record, listings))) RCFS_TRY(commit_if_many_wait());
    }
    std::vector<StoredObject> garbage;
    for (const auto& [member, listing] : listings) {
      for (const ObjectName& name : listing.unticked()) {
        if (RCFS_TRY(is_garbage(member, name))) garbage.push_back({member, name});
      }
    }
    if (garbage.empty()) return {};
    // The records that give these up must be durable first.
    RCFS_TRY(core_.committer.commit(Committer::Depth::frame));
    core_.store.remove(garbage);
    return {};
  }

  PoolCore& core_;
  std::vector<Members::Link> members_;
  std::map<MemberId, std::uint64_t> lacking_;
};

}  // namespace

Result<std::uint64_t> audit_members(PoolCore& core, AuditScope scope, const std::function<Status()>& go_on) {
  std::vector<Members::Link> chosen;
  for (const Member& member : core.members.snapshot()) {
    if (member.online() &&
        (member.entry.needs_audit || member.entry.rolled_back || scope == AuditScope::all_members)) {
      chosen.push_back(core.members.link(member.entry.id));
    }
  }
  if (chosen.empty()) return 0;
  const auto mark = [&](bool needed) {
    for (const Members::Link& link : chosen) {
      core.members.update(link.id, [needed](Member& member) { member.entry.needs_audit = needed; });
    }
  };
  // Cleared first, since a removal that fails meanwhile sets it again. A crash sets it for every member.
  mark(false);
  Result<std::uint64_t> lacking = Audit(core, chosen).run(go_on);
  const auto is_doubted = [](const Member& member) { return member.online() && member.entry.rolled_back; };
  if (lacking && std::ranges::any_of(core.members.snapshot(), is_doubted)) {
    if (const Status kept = core.committer.commit_all_due(); !kept) lacking = std::unexpected(kept.error());
  }
  if (!lacking) mark(true);
  for (const Members::Link& link : chosen) {
    // One that has failed meanwhile, even if it is back, was not listed to the end.
    core.members.update(link.id, [&](Member& member) {
      if (lacking && member.online() && member.backend == link.backend) member.entry.rolled_back = false;
    });
  }
  core.members.probe(core.members.io_timeout());
  return lacking;
}

}  // namespace rcfs
