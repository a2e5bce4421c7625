#include "rcfs/fs/pool/jobs/steward.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/jobs/change_plan.h"
#include "rcfs/fs/pool/jobs/job_runner.h"
#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

constexpr std::chrono::minutes kPauseAfterFailure{10};
constexpr std::array kByUrgency{JobKind::repair, JobKind::recode, JobKind::remove, JobKind::rebalance};

bool is_due(JobKind kind, const PoolCore& core, const Tally& tally) {
  if (kind == JobKind::recode) return core.recoding;
  if (kind == JobKind::rebalance) return core.rebalancing && core.members.attendance().away() == 0;
  if (kind == JobKind::remove) return core.members.attendance().leaving > 0;
  const auto waits_for_repair = [](const Member& member) {
    const MemberEntry& entry = member.entry;
    return member.online() ? entry.behind || entry.rebuilding : entry.retired && !entry.dropped;
  };
  return tally.fillable_bytes > 0 || std::ranges::any_of(core.members.snapshot(), waits_for_repair);
}

}  // namespace

Steward::Steward(PoolCore& core, std::optional<std::chrono::seconds> spare_after)
    : core_(core), spare_after_(spare_after), counted_at_(core.environment.now()) {}

Steward::Setback Steward::setback() const {
  return {core_.environment.now(), core_.transactions, core_.members.roster_changes()};
}

bool Steward::has_passed(const Setback& setback) const {
  return core_.members.roster_changes() != setback.roster_changes ||
         (core_.transactions != setback.transactions &&
          core_.environment.now() >= setback.when + kPauseAfterFailure);
}

// A minority may be the stale side, so only a command lets it write off the others.
bool Steward::can_spare() const {
  return core_.unaided && spare_after_ && core_.members.check_writable() &&
         core_.members.attendance().has_majority() && core_.roster().takers() >= core_.full().code.n;
}

std::optional<std::chrono::seconds> Steward::patience_left(std::chrono::milliseconds time_away) const {
  if (!can_spare()) return {};
  return std::max(std::chrono::ceil<std::chrono::seconds>(*spare_after_ - time_away),
                  std::chrono::seconds(0));
}

Status Steward::count_absences() {
  const auto elapsed = std::chrono::floor<std::chrono::milliseconds>(core_.environment.now() - counted_at_);
  counted_at_ += elapsed;
  if (core_.members.attendance().away() == 0) {
    away_before_.clear();
    return {};
  }
  std::set<MemberId> away;
  core_.members.update([&](std::vector<Member>& members) {
    for (Member& member : members) {
      if (member.online() || member.entry.retired || member.left_out) continue;
      away.insert(member.entry.id);
      if (away_before_.contains(member.entry.id)) member.entry.time_away += elapsed;
    }
  });
  away_before_ = std::move(away);
  if (!can_spare() || (failed_sparing_ && !has_passed(*failed_sparing_))) return {};
  Status retired = retire_overdue();
  failed_sparing_ = retired ? std::nullopt : std::optional(setback());
  return retired;
}

Status Steward::retire_overdue() {
  const Change change = RCFS_TRY(plan_sparing(core_, *spare_after_));
  if (change.retiring.empty()) return {};
  RCFS_TRY(check_fits(core_, JobKind::repair, change));
  for (const MemberId id : change.retiring) {
    log_event(Severity::warning,
              fmt::format("{} has stayed away too long, and is rebuilt on the other backends",
                          core_.members.location(id)));
  }
  return apply_change(core_, change);
}

Result<std::optional<JobKind>> Steward::take_next() {
  {
    const std::scoped_lock lock(mutex_);
    const std::uint64_t changes = core_.members.roster_changes();
    if (std::exchange(roster_changes_, changes) != changes || (last_try_ && has_passed(*last_try_))) {
      tried_.clear();
      last_try_.reset();
    }
    if (tried_.size() == kByUrgency.size()) return std::nullopt;
  }
  const Result<Tally> tally = tally_stripes(core_);
  const std::scoped_lock lock(mutex_);
  // A stripe may come to lack a copy though no member changes: a full disk refuses one, or a scrub is
  // stopped.
  if (tried_.size() < kByUrgency.size()) last_try_ = setback();
  for (const JobKind kind : kByUrgency) {
    if (tried_.insert(kind).second && tally && is_due(kind, core_, *tally)) return kind;
  }
  RCFS_TRY(tally);
  return std::nullopt;
}

Status Steward::run_due_jobs(const std::function<bool()>& go_on) {
  while (go_on() && core_.board.idle() && core_.members.check_writable()) {
    const std::optional<JobKind> kind = RCFS_TRY(take_next());
    if (!kind) break;
    const Result<JobReport> report = run_unaided_job(core_, *kind, [&](Progress) { return go_on(); });
    if (report && report->bytes_written() > 0) {
      log_event(Severity::notice, fmt::format("{}: done, with {} written", name_of(*kind),
                                              format_size(report->bytes_written())));
    }
    if (report) continue;
    if (report.error().code == std::errc::operation_canceled) break;
    log_event(Severity::error, fmt::format("{}: {}", name_of(*kind), describe(report.error())));
    const std::scoped_lock lock(mutex_);
    last_try_ = setback();
  }
  return {};
}

void Steward::wake() {
  const std::scoped_lock lock(mutex_);
  tried_.clear();
}

void Steward::rest() {
  const std::scoped_lock lock(mutex_);
  tried_.insert(kByUrgency.begin(), kByUrgency.end());
  roster_changes_ = core_.members.roster_changes();
  last_try_.reset();
}

}  // namespace rcfs
