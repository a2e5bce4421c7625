#include "rcfs/fs/pool/jobs/job_runner.h"

#include <algorithm>
#include <climits>

#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/jobs/forecast.h"
#include "rcfs/fs/pool/jobs/job_engine.h"
#include "rcfs/fs/pool/jobs/scrub.h"
#include "rcfs/fs/pool/members/root_slots.h"
#include "rcfs/fs/pool/pool_core.h"

namespace rcfs {
namespace {

using Depth = Committer::Depth;

// A disk that died under an idle pool has not been missed yet.
Status call_the_roll(PoolCore& core, const JobRequest& request) {
  if (core.catalog == nullptr) return fail(std::errc::io_error, "the catalog cannot be read");
  core.members.probe(core.members.io_timeout());
  if (core.members.attendance().away() < std::max<std::size_t>(request.presumed_lost, 1))
    examine_members(core.members, core.members.online());
  return {};
}

// Replacing members then would make the pool writable while its data cannot be read.
Status check_attendance(const PoolCore& core) {
  const Attendance attendance = core.members.attendance();
  if (attendance.away() <= core.members.losses()) return {};
  return fail(std::errc::no_such_device,
              "{} of {} backends are away, and the pool survives the loss of {}: {}. Bring them back first",
              attendance.away(), attendance.total, core.members.losses(), attendance.absentees);
}

std::vector<JobReport::Newcomer> newcomers_of(const PoolCore& core, const Change& change) {
  const std::vector<Member> members = core.members.snapshot();
  std::vector<JobReport::Newcomer> newcomers;
  newcomers.reserve(change.newcomers.size());
  for (const Change::Arrival& arrival : change.newcomers) {
    const Survey& place = *arrival.candidate.survey;
    const auto was_there = [&](const Member& member) {
      return !member.entry.dropped && member.entry.location == place.canonical_location;
    };
    newcomers.push_back({arrival.candidate.name(), arrival.candidate.to_erase ? place.found : "",
                         std::ranges::none_of(members, was_there)});
  }
  return newcomers;
}

Result<std::vector<JobReport::Newcomer>> commit_request(PoolCore& core, const JobRequest& request) {
  const std::scoped_lock membership(core.membership_mutex);
  RCFS_TRY(call_the_roll(core, request));
  Homecoming::Search search{.at_once = true, .only = {}, .also = request.places};
  if (request.presumed_lost > 0 && check_attendance(core)) search.only = kNoMember;
  RCFS_TRY(core.homecoming.look(search));
  RCFS_TRY(check_attendance(core));
  const Change change = RCFS_TRY(request.plan());
  if (change.refusal) {
    // What has been deleted may not have been given back yet.
    if (core.members.check_writable()) RCFS_TRY(core.committer.commit_all_due());
    core.free_released();
    RCFS_TRY(check_fits(core, request.kind, change));
  }
  std::vector<JobReport::Newcomer> newcomers = newcomers_of(core, change);
  RCFS_TRY(apply_change(core, change));
  return newcomers;
}

}  // namespace

Result<JobReport> check_fits(PoolCore& core, JobKind kind, const Change& change) {
  Forecast outlook = RCFS_TRY(forecast(core, kind, change));
  outlook.report.newcomers = newcomers_of(core, change);
  if (!change.refusal || outlook.lacking == 0) return std::move(outlook.report);
  return fail(std::errc::no_space_on_device, "{} {} {}", change.refusal->first, format_size(outlook.lacking),
              change.refusal->second);
}

Status run_on_board(PoolCore& core, JobKind kind, JobBoard::Starter starter, const ProgressHandler& progress,
                    const std::function<Status(const Tick&)>& body) {
  if (!core.writable) return fail(std::errc::read_only_file_system, "the pool is open read-only");
  bool stopped_by_caller = false;
  const ProgressHandler handler = [&](Progress so_far) {
    stopped_by_caller |= progress && !progress(so_far);
    return !stopped_by_caller;
  };
  return core.board.run(kind, starter, handler, [&](const Tick& tick) {
    const std::scoped_lock job(core.job_mutex);
    Status outcome = body(tick);
    // Status counts the fragments that a job has rebuilt, so their records must be durable.
    if (const Status kept = outcome ? Status{} : core.committer.commit_all_due(); !kept)
      log_event(Severity::warning, describe(kept.error()));
    core.tolerance_cap = INT_MAX;
    if (stopped_by_caller && kind != JobKind::scrub) {
      core.steward.rest();
    } else if (starter == JobBoard::Starter::command) {
      core.steward.wake();
    }
    return outcome;
  });
}

Result<JobReport> run_job(PoolCore& core, const JobRequest& request) {
  const auto rehearse = [&]() -> Result<JobReport> {
    RCFS_TRY(call_the_roll(core, request));
    RCFS_TRY(check_attendance(core));
    return check_fits(core, request.kind, RCFS_TRY(request.plan()));
  };
  if (request.options.dry_run) return rehearse();
  // A request that will be refused must not end somebody's job first.
  if (const auto running = core.board.running();
      running && !running->unaided && core.members.check_writable())
    RCFS_TRY(rehearse());
  JobReport report;
  RCFS_TRY(run_on_board(core, request.kind, JobBoard::Starter::command, request.options.progress,
                        [&](const Tick& tick) -> Status {
                          auto newcomers = RCFS_TRY(commit_request(core, request));
                          report =
                              RCFS_TRY(conform_stripes(core, request.kind, request.kind == JobKind::repair,
                                                       request.options.rate_limit, tick));
                          report.newcomers = std::move(newcomers);
                          return {};
                        }));
  return report;
}

Result<JobReport> run_unaided_job(PoolCore& core, JobKind kind, const ProgressHandler& progress) {
  JobReport report;
  RCFS_TRY(run_on_board(core, kind, JobBoard::Starter::pool, progress, [&](const Tick& tick) -> Status {
    report = RCFS_TRY(conform_stripes(core, kind, /*audit_all=*/false, 0, tick));
    return {};
  }));
  return report;
}

Result<std::optional<JobKind>> cancel_jobs(PoolCore& core) {
  if (!core.writable) return fail(std::errc::read_only_file_system, "the pool is open read-only");
  std::optional<JobStatus> shown = core.board.running();
  if (!shown) shown = unfinished_job(core, tally_stripes(core).value_or(Tally{}));
  if (!shown) return std::nullopt;
  RCFS_TRY(core.board.interrupt("was cancelled", [&] {
    const std::scoped_lock membership(core.membership_mutex);
    core.recoding = core.rebalancing = false;
    forget_scrub_position(core);
    core.members.update([](std::vector<Member>& members) {
      for (Member& member : members) member.entry.leaving = false;
    });
    // What waited behind a scrub has not been given up.
    shown->kind == JobKind::scrub ? core.steward.wake() : core.steward.rest();
    return core.committer.commit(Depth::checkpoint);
  }));
  core.free_released();
  return shown->kind;
}

}  // namespace rcfs
