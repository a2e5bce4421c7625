#include "rcfs/tools/daemon/live_jobs.h"

#include <unistd.h>

#include <algorithm>

#include "rcfs/tools/daemon/announcer.h"
#include "rcfs/tools/shell.h"
#include "rcfs/tools/volume.h"

namespace rcfs::tools {
namespace {

bool may_start_beside(const JobRequest& later, const JobRequest& earlier) {
  if (later.dry_run || earlier.dry_run) return true;
  return (later.kind == JobKind::repair || later.kind == JobKind::add) && earlier.kind != JobKind::repair;
}

// Root may have given the command, and be puzzled by a refusal that root would never get.
Error explained(Error error, const LiveJob& job) {
  const JobRequest& request = job.request();
  if (error.code == std::errc::operation_canceled) return job.reason_to_stop().value_or(std::move(error));
  const bool forbidden =
      error.code == std::errc::permission_denied || error.code == std::errc::operation_not_permitted;
  if (forbidden && ::geteuid() != 0 && !request.backends.empty() && request.kind != JobKind::remove) {
    std::vector<std::string> words{"install", "-d", "-o", std::to_string(::geteuid())};
    words.insert(words.end(), request.backends.begin(), request.backends.end());
    error.message = fmt::format(
        "{}. The daemon runs as the user who mounted the pool (uid {}), who must be able to reach a new "
        "backend and write there; as root, run: {}",
        describe(error), ::geteuid(), shell_command(words));
  }
  return error;
}

void log_outcome(JobKind kind, const Result<Conclusion>& conclusion) {
  if (conclusion) {
    const bool well = conclusion->printout.exit_code == ExitCode::ok;
    log_event(well ? Severity::notice : Severity::warning, conclusion->summary);
  } else if (conclusion.error().code == std::errc::operation_canceled) {
    log_event(Severity::notice, describe(conclusion.error()));
  } else {
    log_event(Severity::error, fmt::format("the {} failed: {}", noun_of(kind), describe(conclusion.error())));
  }
}

}  // namespace

Result<Printout> LiveJobs::run(LiveJob& job) {
  RCFS_TRY(enter(job));
  Result<Conclusion> conclusion = work(job);
  if (!job.request().dry_run) {
    announcer_.refresh();
    if (conclusion || job.status()) log_outcome(job.request().kind, conclusion);
  }
  leave(job);
  return RCFS_TRY(std::move(conclusion)).printout;
}

Result<Conclusion> LiveJobs::work(LiveJob& job) {
  const LogTap tap([&job](Severity severity, std::string_view message) { job.record(severity, message); });
  bool accepted = false;
  Result<Conclusion> conclusion = run_job(volume_, job.request(), [&](Progress progress) {
    if (!std::exchange(accepted, true) && !job.request().dry_run) on_accepted(job);
    return job.report(progress);
  });
  if (!conclusion) return std::unexpected(explained(std::move(conclusion).error(), job));
  return conclusion;
}

Status LiveJobs::check_writable() const {
  if (volume_.pool().writable()) return {};
  return fail(std::errc::read_only_file_system,
              "the pool is mounted read-only, which allows only --dry-run; unmount it and name its backends, "
              "or mount it for writing");
}

Status LiveJobs::enter(LiveJob& job) {
  const JobRequest& request = job.request();
  const std::scoped_lock lock(mutex_);
  if (closed_) return fail(std::errc::not_connected, "the pool is being closed; try again");
  if (!request.dry_run) RCFS_TRY(check_writable());
  for (const LiveJob* other : jobs_) {
    if (may_start_beside(request, other->request())) continue;
    return fail(std::errc::device_or_resource_busy,
                "the pool is busy with the {} that is running; wait for it, or end it with: {}",
                noun_of(other->request().kind), shell_command({"rcfs", "cancel", request.mountpoint}));
  }
  jobs_.push_back(&job);
  return {};
}

void LiveJobs::leave(LiveJob& job) {
  const std::scoped_lock lock(mutex_);
  std::erase(jobs_, &job);
  left_.notify_all();
}

// The pool has ended any job that it knew of, but not a scrub that is checking the tree.
void LiveJobs::on_accepted(const LiveJob& job) {
  announcer_.refresh_soon();
  const std::scoped_lock lock(mutex_);
  for (LiveJob* other : jobs_) {
    if (other == &job) return;
    if (other->request().kind != JobKind::scrub) continue;
    other->stop(
        stopped_job(other->request(), fmt::format("gave way to the {}", noun_of(job.request().kind))));
  }
}

void LiveJobs::complete(PoolStatus& status) {
  if (status.job && status.job->running) return;
  const std::scoped_lock lock(mutex_);
  for (const LiveJob* job : jobs_) {
    const std::optional<JobStatus> running = job->status();
    if (running && !job->request().dry_run) status.job = running;
  }
}

Result<std::optional<JobKind>> LiveJobs::cancel() {
  RCFS_TRY(check_writable());
  std::optional<JobKind> asked;
  std::unique_lock lock(mutex_);
  for (LiveJob* job : jobs_) {
    if (job->request().dry_run) continue;
    asked = job->request().kind;
    job->stop({std::errc::operation_canceled, fmt::format("the {} was cancelled", noun_of(*asked))});
  }
  lock.unlock();
  const std::optional<JobKind> shown = RCFS_TRY(volume_.pool().cancel());
  if (!asked) return shown;
  lock.lock();
  left_.wait(lock, [this] {
    return std::ranges::none_of(jobs_, [](const LiveJob* job) { return job->reason_to_stop().has_value(); });
  });
  lock.unlock();
  // One that had not yet reached the pool may have left its aim there since.
  RCFS_TRY(volume_.pool().cancel());
  return asked;
}

void LiveJobs::close() {
  std::unique_lock lock(mutex_);
  closed_ = true;
  for (LiveJob* job : jobs_) {
    // Until it is accepted, a job has no aim for the next mount to find.
    job->stop(job->status() ? stopped_job(job->request(), "was stopped, since the pool is being unmounted")
                            : Error{std::errc::operation_canceled,
                                    "the pool is being unmounted; give the same command again"});
  }
  lock.unlock();
  volume_.pool().stop_jobs();
  lock.lock();
  left_.wait(lock, [this] { return jobs_.empty(); });
}

}  // namespace rcfs::tools
