// A job from its request to its report: take the board, plan, refuse or commit the change, run the engine.
#pragma once

#include "rcfs/fs/pool/jobs/change.h"
#include "rcfs/fs/pool/jobs/job_board.h"

namespace rcfs {

struct JobRequest {
  JobKind kind = JobKind::repair;
  JobOptions options;
  std::function<Result<Change>()> plan;
  // Further places where members may have turned up, or that failed members must let go of.
  std::vector<std::string> places;
  // How many members the request takes for lost. Unless that is 0, those that are away stay so.
  std::size_t presumed_lost = 0;
};

Result<JobReport> run_job(PoolCore& core, const JobRequest& request);

// The pool's own: it goes on with what is due, and changes nothing first.
Result<JobReport> run_unaided_job(PoolCore& core, JobKind kind, const ProgressHandler& progress);

// Runs `body` as a job of this kind, with the job mutex, and makes its work durable however it ends.
Status run_on_board(PoolCore& core, JobKind kind, JobBoard::Starter starter, const ProgressHandler& progress,
                    const std::function<Status(const Tick&)>& body);

// Refuses a change whose job would not fit, and otherwise yields what the job would cost.
Result<JobReport> check_fits(PoolCore& core, JobKind kind, const Change& change);

// As Pool::cancel.
Result<std::optional<JobKind>> cancel_jobs(PoolCore& core);

}  // namespace rcfs
