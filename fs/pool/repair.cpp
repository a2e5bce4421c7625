#include "rcfs/fs/pool/repair.h"

#include <algorithm>
#include <thread>

#include "rcfs/fs/pool/audit.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/replacement.h"
#include "rcfs/fs/pool/stripe_walk.h"

namespace rcfs {
namespace {

void count_rebuilt(JobReport& report, const Coding& coding, std::size_t fragments) {
  if (fragments == 0) return;
  report.bytes_rebuilt += fragments * coding.body_size();
  report.bound_bytes += fragments * coding.symbol_size * codec::shape_of(coding.code).repair_symbols;
  report.rs_bytes += coding.capacity();
}

// How many fragments of a stripe can be given a holder, once `newcomers` more members are online.
std::size_t fillable(const StripeRecord& record, const Roster& roster, std::size_t newcomers) {
  const std::size_t vacancies = roster.vacancies(record).size();
  if (vacancies == 0) return 0;
  const auto holding =
      std::ranges::count_if(record.holders(), [&](MemberId id) { return roster.online.contains(id); });
  return std::min(vacancies, roster.online.size() + newcomers - static_cast<std::size_t>(holding));
}

Status walk_all(PoolCore& core, const StripeWalk& walk) {
  RCFS_TRY(walk_catalog_stripes(core, walk));
  return walk_data_stripes(core, StripeId{}, walk);
}

Result<JobReport> estimate(PoolCore& core, const Replacement& replacement) {
  Roster roster = Roster::of(core.members.snapshot());
  for (const MemberId id : replacement.retiring) roster.staying.erase(id);
  for (const Member& member : replacement.resumed) roster.online.insert(member.entry.id);
  JobReport report;
  const auto count = [&](const StripeRecord& record) -> std::optional<Diligence> {
    count_rebuilt(report, record.coding, fillable(record, roster, replacement.newcomers.size()));
    return std::nullopt;
  };
  RCFS_TRY(walk_all(core, {count, {}}));
  return report;
}

void drop(Member& member) {
  MemberEntry entry = std::move(member.entry);
  entry.dropped = true;
  entry.location.clear();
  member = {};
  member.entry = std::move(entry);
}

void forget_oldest_dropped(std::vector<Member>& members) {
  const auto is_dropped = [](const Member& member) { return member.entry.dropped; };
  const auto age = [](const Member& member) {
    return std::pair(!member.entry.dropped, member.entry.last_sent);
  };
  while (std::cmp_greater(std::ranges::count_if(members, is_dropped), kMostDroppedMembers)) {
    members.erase(std::ranges::min_element(members, {}, age));
  }
}

class Repair {
 public:
  Repair(PoolCore& core, const RepairOptions& options) : core_(core), options_(options) {}

  Result<JobReport> run() {
    RCFS_TRY(audit_members(core_, AuditScope::all_members,
                           [this] { return !options_.progress || options_.progress({}); }));
    RCFS_TRY(collect_doubtful());
    // A member that fails meanwhile leaves fragments that another can take, so the walk is repeated.
    for (std::uint64_t roster_changes = UINT64_MAX; roster_changes != core_.members.roster_changes();) {
      roster_changes = core_.members.roster_changes();
      roster_ = Roster::of(core_.members.snapshot());
      total_bytes_ = report_.bytes_rebuilt + RCFS_TRY(estimate(core_, {})).bytes_rebuilt;
      report_.stripes_beyond_repair = 0;
      RCFS_TRY(walk_all(core_, {[this](const StripeRecord& record) { return choose(record); },
                                [this](const StripeRecord& record, const Mending& mending) {
                                  return count(record, mending);
                                }}));
    }
    RCFS_TRY(finish());
    for (const auto& [id, bytes] : bytes_read_) report_.helpers.push_back({locations_.at(id), bytes});
    std::ranges::sort(report_.helpers, {}, &JobReport::Helper::path);
    report_.bytes_sent = report_.bytes_read;  // a directory cannot combine its symbols before sending them
    return std::move(report_);
  }

 private:
  // Stripes that were found damaged are looked at again: a member may have come back since.
  Status collect_doubtful() {
    for (const auto& [id, version] : core_.store.take_damaged()) doubtful_.insert(id);
    for (StripeId after;;) {
      const std::scoped_lock lock(core_.mutex);
      const std::vector<Location> runs = RCFS_TRY(core_.ledger.lost_runs(after, 1024));
      if (runs.empty()) return {};
      for (const Location& run : runs) doubtful_.insert(run.stripe);
      after = runs.back().stripe;
    }
  }

  [[nodiscard]] std::optional<Diligence> choose(const StripeRecord& record) const {
    if (doubtful_.contains(record.id)) return Diligence::verify;
    if (fillable(record, roster_, 0) > 0) return Diligence::fill;
    return std::nullopt;
  }

  Status count(const StripeRecord& record, const Mending& mending) {
    core_.store.blame(record, mending.damaged);
    count_rebuilt(report_, record.coding, mending.written.count());
    if (mending.beyond_repair) ++report_.stripes_beyond_repair;
    for (const auto& [id, bytes] : mending.bytes_read) {
      if (!locations_.contains(id)) locations_.emplace(id, core_.members.location(id));
      bytes_read_[id] += bytes;
      report_.bytes_read += bytes;
    }
    return pace();
  }

  Status pace() {
    using Clock = std::chrono::steady_clock;
    const std::chrono::duration<double> allowed(options_.rate_limit == 0
                                                    ? 0
                                                    : static_cast<double>(report_.bytes_read) /
                                                          static_cast<double>(options_.rate_limit));
    while (true) {
      const Progress progress{report_.bytes_rebuilt, std::max(total_bytes_, report_.bytes_rebuilt)};
      if (options_.progress && !options_.progress(progress)) {
        return fail(std::errc::operation_canceled, "the repair was stopped; run it again to go on");
      }
      const std::chrono::duration<double> ahead = allowed - (Clock::now() - started_);
      if (ahead.count() <= 0) return {};
      std::this_thread::sleep_for(std::min(ahead, std::chrono::duration<double>(0.1)));
    }
  }

  // A retired member is not dropped while a stripe names it, in case it turns up with what was lost.
  Status finish() {
    RCFS_TRY(core_.committer.commit(Committer::Depth::checkpoint));
    const Tally tally = RCFS_TRY(tally_stripes(core_, Roster::of(core_.members.snapshot())));
    core_.members.update([&](std::vector<Member>& members) {
      for (Member& member : members) {
        const auto held = tally.bytes_by_holder.find(member.entry.id);
        const bool needed = tally.vacant_bytes > 0 && held != tally.bytes_by_holder.end() && held->second > 0;
        if (member.entry.retired && !needed) drop(member);
        if (member.online()) member.entry.rebuilding = member.entry.behind = false;
      }
      forget_oldest_dropped(members);
    });
    return core_.committer.commit(Committer::Depth::checkpoint);
  }

  PoolCore& core_;
  const RepairOptions& options_;
  const std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  Roster roster_;
  std::set<StripeId> doubtful_;
  std::uint64_t total_bytes_ = 0;
  std::map<MemberId, std::uint64_t> bytes_read_;
  std::map<MemberId, std::string> locations_;
  JobReport report_;
};

}  // namespace

Result<JobReport> repair_pool(PoolCore& core, const RepairOptions& options) {
  const std::scoped_lock job(core.job_mutex);
  if (core.catalog == nullptr) return fail(std::errc::io_error, "the catalog cannot be read");
  core.members.probe(core.members.io_timeout());
  const Replacement replacement = RCFS_TRY(plan_replacement(core, options));
  if (options.dry_run) return estimate(core, replacement);
  RCFS_TRY(apply_replacement(core, replacement));
  return Repair(core, options).run();
}

}  // namespace rcfs
