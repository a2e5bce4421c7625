// The long jobs that a pool runs on its stripes: what they take and what they report.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "rcfs/fs/pool/ids.h"

namespace rcfs {

enum class JobKind { repair, scrub, add, remove, rebalance, recode };

std::string_view name_of(JobKind kind);
// For sentences, as in "the removal".
std::string_view noun_of(JobKind kind);

struct Progress {
  std::uint64_t done_bytes = 0;
  std::uint64_t total_bytes = 0;
};

// Called on the job's own thread, several times a second while the members answer. False ends the job with
// `operation_canceled`. What it has done is kept, and so is its aim, for the same call or the next open.
using ProgressHandler = std::function<bool(Progress)>;

struct JobOptions {
  // Checks the request and reports what it would cost. Needs no writable pool, and may run beside a job.
  bool dry_run = false;
  // Bytes a second to read from the members; 0 for no limit.
  std::uint64_t rate_limit = 0;
  ProgressHandler progress;
  // Erases new backends that are block devices and hold something.
  bool force = false;
};

struct RepairOptions : JobOptions {
  // Empty places that each replace one missing member. One that an interrupted repair began is resumed.
  std::vector<std::string> onto;
  // Rebuilds missing members into the free space of the others, and drops them.
  bool spare = false;
  // Where members that are away may have turned up, beside the places that the pool was opened with.
  std::vector<std::string> look_in;
};

struct JobReport {
  struct Helper {
    std::string path;
    std::uint64_t bytes_read = 0;
  };
  struct Newcomer {
    std::string path;
    std::string erased;        // what it held, if `force` is to erase it
    bool path_is_new = false;  // no member was last seen there
  };
  std::vector<Newcomer> newcomers;

  // What was written: computed in place of what was lost, copied from its old holder, or coded anew.
  std::uint64_t bytes_rebuilt = 0;
  std::uint64_t bytes_copied = 0;
  std::uint64_t bytes_recoded = 0;

  std::uint64_t bytes_read = 0;   // counted at the I/O, checksums and all
  std::uint64_t bytes_sent = 0;   // what is left of that once helpers that can have combined their symbols
  std::uint64_t bound_bytes = 0;  // the paper's gamma, for each fragment rebuilt
  std::uint64_t rs_bytes = 0;     // what Reed-Solomon with the same n and k reads to rebuild the same data
  std::vector<Helper> helpers;
  std::uint64_t stripes_beyond_repair = 0;  // Pool::lost_runs has the details

  [[nodiscard]] std::uint64_t bytes_written() const { return bytes_rebuilt + bytes_copied + bytes_recoded; }
};

struct ScrubReport {
  std::uint64_t bytes_checked = 0;
  std::uint64_t errors_found = 0;
  std::uint64_t errors_mended = 0;
  bool resumed = false;  // the figures include those of an interrupted scrub
};

}  // namespace rcfs
