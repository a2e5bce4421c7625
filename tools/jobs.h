// The steps of each job, for whoever has the pool open. They print nothing.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "rcfs/tools/job_request.h"

namespace rcfs::tools {

class Volume;

// How a job left the pool.
struct Aftermath {
  PoolStatus status;
  std::vector<std::string> damaged_files;
  std::string mountpoint;  // empty if it is not mounted

  [[nodiscard]] ExitCode exit_code() const {
    return damaged_files.empty() ? exit_code_for(status.state) : ExitCode::failed;
  }
};

struct ReshapeOutcome {
  JobKind kind = JobKind::repair;
  bool dry_run = false;
  std::size_t backends = 0;  // that were added or removed, or would be
  codec::CodeSpec code{};    // that the pool has afterwards, or would have
  JobReport report;
  std::chrono::duration<double> duration{};
  Aftermath after;

  // Only a repair sets out to make the pool healthy.
  [[nodiscard]] ExitCode exit_code() const {
    const ExitCode left = after.exit_code();
    return left == ExitCode::degraded && kind != JobKind::repair ? ExitCode::ok : left;
  }
};

struct ScrubOutcome {
  ScrubReport report;  // of the pool and the tree together
  std::vector<std::string> tree_problems;
  bool tree_is_sound = true;  // after what was mended
  Aftermath after;

  [[nodiscard]] ExitCode exit_code() const { return tree_is_sound ? after.exit_code() : ExitCode::failed; }
};

// Any job but a scrub.
Result<ReshapeOutcome> reshape(Volume& volume, const JobRequest& request, const ProgressHandler& progress);

// Fails if `reshape` would be refused. It changes nothing, and needs no writable pool.
Status rehearse(Volume& volume, JobRequest request);

Result<ScrubOutcome> scrub(Volume& volume, const ProgressHandler& progress, std::uint64_t rate_limit = 0);

}  // namespace rcfs::tools
