#include "rcfs/fs/pool/jobs/job_engine.h"

#include <algorithm>
#include <climits>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/jobs/audit.h"
#include "rcfs/fs/pool/jobs/forecast.h"
#include "rcfs/fs/pool/jobs/policy.h"
#include "rcfs/fs/pool/jobs/stripe_walk.h"
#include "rcfs/fs/pool/members/newcomer.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

using Depth = Committer::Depth;

// A pass can leave a little for the next: moves that only its own have made possible, or a table that a
// compaction wrote meanwhile.
constexpr int kMostPasses = 4;

// Ends a pass that the members have outdated. No other step fails with this code.
constexpr std::errc kRosterChanged = std::errc::identifier_removed;

class Engine {
 public:
  Engine(PoolCore& core, JobKind kind, std::uint64_t rate_limit, const Tick& tick)
      : core_(core),
        kind_(kind),
        tick_(tick),
        throttle_(core.store.traffic(), rate_limit, Throttle::Clock::now()) {}

  Result<JobReport> run(bool audit_all) {
    RCFS_TRY(tick());
    if (audit_all) RCFS_TRY(audit_members(core_, AuditScope::all_members, [this] { return tick(); }));
    Status outcome = attempt();
    while (!outcome && outcome.error().code == kRosterChanged) outcome = attempt();

    RCFS_TRY(std::move(outcome));
    for (const auto& [id, bytes] : bytes_read_) report_.helpers.push_back({locations_.at(id), bytes});
    std::ranges::sort(report_.helpers, {}, &JobReport::Helper::path);
    return std::move(report_);
  }

 private:
  Status attempt() {
    roster_changes_ = core_.members.roster_changes();
    RCFS_TRY(core_.members.check_writable());
    RCFS_TRY(audit_members(core_, AuditScope::marked_members, [this] { return tick(); }));
    RCFS_TRY(collect_doubtful());
    hopeless_.clear();
    for (int pass = 0; pass < kMostPasses; ++pass) {
      const std::uint64_t before = report_.bytes_written();
      RCFS_TRY(make_pass());
      if (report_.bytes_written() == before || kind_ == JobKind::repair) break;
    }
    report_.stripes_beyond_repair = hopeless_.size();
    return finish();
  }

  // Stripes that were found damaged are looked at again: a member may have come back since.
  Status collect_doubtful() {
    for (const auto& [id, version] : core_.store.take_damaged()) doubtful_.insert(id);
    for (StripeId after; kind_ == JobKind::repair;) {
      const std::scoped_lock lock(core_.mutex);
      const std::vector<Location> runs = RCFS_TRY(core_.ledger.lost_runs(after, 1024));
      if (runs.empty()) break;
      for (const Location& run : runs) doubtful_.insert(run.stripe);
      after = runs.back().stripe;
    }
    return {};
  }

  // The catalog goes first, since all depends on it, and then the data, by how much each stripe survives.
  Status make_pass() {
    const Forecast outlook = RCFS_TRY(forecast(core_, kind_, {}, [this] { return tick(); }));
    total_bytes_ = report_.bytes_written() + outlook.report.bytes_written();
    if (outlook.report.bytes_written() == 0 && doubtful_.empty()) return {};
    const Tally tally = RCFS_TRY(tally_stripes(core_));
    Policy policy(kind_, core_.roster(), core_.members.rooms(), tally,
                  core_.checkpoint_reserve() + journal_limit(core_.full()));
    std::vector<int> levels;
    levels.reserve(tally.stripes_by_spare.size());
    for (const auto& [spare, stripes] : tally.stripes_by_spare) levels.push_back(spare);
    RCFS_TRY(walk_catalog_stripes(core_, throttle_, walk_of(policy, INT_MIN, INT_MAX)));
    doubtful_.erase(StripeId{});
    if (core_.committer.wants_checkpoint()) RCFS_TRY(core_.committer.commit(Depth::checkpoint));
    for (std::size_t i = 0; i < levels.size(); ++i) {
      const StripeWalk walk =
          walk_of(policy, i == 0 ? INT_MIN : levels[i], i + 1 == levels.size() ? INT_MAX : levels[i + 1] - 1);
      RCFS_TRY(walk_data_stripes(core_, throttle_, StripeId{}, walk));
      RCFS_TRY(core_.committer.commit(Depth::frame));
      core_.tolerance_cap = INT_MAX;
    }
    doubtful_.clear();
    return {};
  }

  StripeWalk walk_of(Policy& policy, int least_spare, int most_spare) {
    const auto choose = [this, &policy, least_spare, most_spare](const StripeRecord& record) {
      const int spare = policy.roster().spare(record);
      std::optional<Remedy> remedy;
      if (spare < least_spare || spare > most_spare || hopeless_.contains(record.version)) return remedy;
      remedy = policy.remedy_for(record);
      if (doubtful_.contains(record.id)) (remedy ? *remedy : remedy.emplace()).verify = true;
      return remedy;
    };
    return {choose, std::bind_front(&Engine::count, this), [this] { return tick_unless_outdated(); }};
  }

  Status count(const StripeRecord& record, const Mending& mending) {
    core_.store.blame(record, mending.damaged);
    count_rebuilt(report_, record.coding, mending.written & ~mending.copied);
    report_.bytes_copied += record.coding.coded_size(mending.copied);
    report_.bytes_sent += mending.total_read() - mending.bytes_combined_away;
    report_.bytes_recoded += mending.bytes_recoded;
    if (mending.beyond_repair) hopeless_.insert(record.version);
    if (!record.holds_catalog()) doubtful_.erase(record.id);
    for (const auto& [id, bytes] : mending.bytes_read) {
      if (!locations_.contains(id)) locations_.emplace(id, core_.members.location(id));
      bytes_read_[id] += bytes;
      report_.bytes_read += bytes;
    }
    return tick_unless_outdated();
  }

  [[nodiscard]] Status tick() const {
    return tick_({report_.bytes_written(), std::max(total_bytes_, report_.bytes_written())});
  }

  [[nodiscard]] Status check_roster() const {
    if (core_.members.roster_changes() != roster_changes_) return fail(kRosterChanged);
    return {};
  }

  [[nodiscard]] Status tick_unless_outdated() const {
    RCFS_TRY(tick());
    return check_roster();
  }

  // A retired member is not dropped while a stripe names it, in case it turns up with what was lost.
  void close_the_books(const Tally& tally, std::vector<Member>& members, std::vector<Member>& gone) {
    const Attendance attendance = attendance_of(members);
    std::size_t online = attendance.online;
    std::size_t total = attendance.total;
    for (Member& member : members) {
      if (member.online()) member.entry.rebuilding = member.entry.behind = false;
      const bool empty = tally.held_by(member.entry.id) == 0;
      if (member.entry.retired) {
        if (!member.entry.dropped && (empty || tally.vacant_bytes == 0)) gone.push_back(member);
      } else if (member.entry.leaving && empty && (!member.online() || 2 * (online - 1) > total - 1)) {
        online -= member.online() ? 1U : 0U;
        --total;
        gone.push_back(member);
      }
    }
    for (const Member& member : gone) drop_member(members, member.entry.id);
  }

  Status finish() {
    RCFS_TRY(core_.committer.commit(Depth::checkpoint));
    core_.free_released();
    const std::scoped_lock membership(core_.membership_mutex);
    const Tally tally = RCFS_TRY(tally_stripes(core_));
    RCFS_TRY(check_roster());
    std::vector<Member> gone;
    core_.members.update([&](std::vector<Member>& members) { close_the_books(tally, members, gone); });
    const unsigned wanted = core_.members.wanted_losses();
    if (std::cmp_greater_equal(tally.stripes_by_losses.begin()->first, wanted))
      core_.members.set_losses(wanted, wanted);
    if (kind_ == JobKind::rebalance) core_.rebalancing = false;
    if (kind_ == JobKind::recode && tally.bytes_to_recode == 0 && core_.members.losses() == wanted)
      core_.recoding = false;
    RCFS_TRY(core_.committer.commit(Depth::checkpoint));
    for (const Member& member : gone) {
      log_event(Severity::notice, fmt::format("dropped backend {} from the pool, last seen at {}",
                                              member.entry.id.value, member.entry.location));
    }
    std::erase_if(gone, [](const Member& member) { return !member.online(); });
    unformat_members(gone, core_.environment);

    const Attendance attendance = core_.members.attendance();
    const bool unfinished =
        (kind_ == JobKind::recode && core_.recoding) || (kind_ == JobKind::remove && attendance.leaving > 0);
    if (!unfinished || !hopeless_.empty()) return {};
    return fail(std::errc::io_error, "it cannot be finished {}",
                attendance.away() > 0
                    ? fmt::format("while backends are away: {}. Bring them back or replace them",
                                  attendance.absentees)
                    : "now, since backends refused some writes; run it again");
  }

  PoolCore& core_;
  const JobKind kind_;
  const Tick& tick_;
  Throttle throttle_;
  std::uint64_t roster_changes_ = 0;
  std::set<StripeId> doubtful_;
  std::set<Version> hopeless_;
  std::uint64_t total_bytes_ = 0;
  std::map<MemberId, std::uint64_t> bytes_read_;
  std::map<MemberId, std::string> locations_;
  JobReport report_;
};

}  // namespace

Result<JobReport> conform_stripes(PoolCore& core, JobKind kind, bool audit_all, std::uint64_t rate_limit,
                                  const Tick& tick) {
  return Engine(core, kind, rate_limit, tick).run(audit_all);
}

}  // namespace rcfs
