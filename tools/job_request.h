// What a job is asked to do, whether this process runs it or a daemon does.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "rcfs/fs/pool/jobs.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/tools/daemon/channel.h"
#include "rcfs/tools/report/printout.h"

namespace rcfs::tools {

inline constexpr std::array kJobKinds{JobKind::repair, JobKind::scrub,     JobKind::add,
                                      JobKind::remove, JobKind::rebalance, JobKind::recode};

struct JobRequest {
  JobKind kind = JobKind::repair;
  Format format = Format::text;
  bool dry_run = false;
  bool background = false;
  std::uint64_t rate_limit = 0;
  // What `repair` rebuilds onto, `add` adds or `remove` removes. The last also takes ids, in decimal.
  std::vector<std::string> backends;
  bool force = false;  // erases those of them that are block devices
  // These two are for `repair`, as in RepairOptions.
  bool spare = false;
  std::vector<std::string> look_in;
  CodeChoice code;  // for `recode`
  // As the client sees it, for the advice in the report. Empty if the pool is not mounted.
  std::string mountpoint;
};

// Fails with `invalid_argument` if the fields do not go together.
Status validate(const JobRequest& request);

Message encode(const JobRequest& request);

// Safe on any fields. What it yields is valid, and its paths are absolute.
Result<JobRequest> decode_job_request(const Message& fields);

Result<JobKind> parse_job_kind(std::string_view name);

// Whether this word is an id, and not a path.
bool is_backend_id(std::string_view word);

}  // namespace rcfs::tools
