// The steps of a repair and of a scrub, for whoever has the pool open. They print nothing.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "rcfs/fs/pool/jobs.h"
#include "rcfs/tools/exit_code.h"

namespace rcfs::tools {

class Volume;

// How a job left the pool.
struct Aftermath {
  PoolStatus status;
  std::vector<std::string> damaged_files;

  [[nodiscard]] ExitCode exit_code() const {
    return damaged_files.empty() ? exit_code_for(status.state) : ExitCode::failed;
  }
};

struct RepairOutcome {
  JobReport report;
  bool dry_run = false;
  std::chrono::duration<double> duration{};
  Aftermath after;
};

struct ScrubOutcome {
  ScrubReport report;  // of the pool and the tree together
  std::vector<std::string> tree_problems;
  bool tree_is_sound = true;  // after what was mended
  Aftermath after;
};

Result<RepairOutcome> repair(Volume& volume, const RepairOptions& options);
Result<ScrubOutcome> scrub(Volume& volume, const ProgressHandler& progress);

}  // namespace rcfs::tools
