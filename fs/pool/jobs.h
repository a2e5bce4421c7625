// The long jobs that a pool runs on its stripes: what they take and what they report.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "rcfs/fs/pool/ids.h"

namespace rcfs {

struct Progress {
  std::uint64_t done_bytes = 0;
  std::uint64_t total_bytes = 0;
};

// Called on the job's own thread. False ends the job with `operation_canceled`; what it has done is kept.
using ProgressHandler = std::function<bool(Progress)>;

struct RepairOptions {
  // Empty places that each replace one missing member. One that an interrupted repair began is resumed.
  std::vector<std::string> onto;
  // Rebuilds missing members into the free space of the others, and drops them.
  bool spare = false;
  // Checks the request and reports what it would cost. Needs no writable pool.
  bool dry_run = false;
  // Bytes a second to read from the helpers; 0 for no limit.
  std::uint64_t rate_limit = 0;
  ProgressHandler progress;
};

struct RepairReport {
  struct Helper {
    std::string path;
    std::uint64_t bytes_read = 0;
  };
  std::uint64_t bytes_rebuilt = 0;
  std::uint64_t bytes_read = 0;   // counted at the I/O, checksums and all
  std::uint64_t bytes_sent = 0;   // what left the helpers
  std::uint64_t bound_bytes = 0;  // the paper's gamma, for each fragment rebuilt
  std::uint64_t rs_bytes = 0;     // what Reed-Solomon with the same n and k reads to rebuild the same data
  std::vector<Helper> helpers;
  std::uint64_t stripes_beyond_repair = 0;  // Pool::lost_runs has the details
};

struct ScrubReport {
  std::uint64_t bytes_checked = 0;
  std::uint64_t errors_found = 0;
  std::uint64_t errors_mended = 0;
  bool resumed = false;  // the figures include those of an interrupted scrub
};

}  // namespace rcfs
