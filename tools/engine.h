// Runs a request on an open pool: in the command's own process, or in the daemon if the pool is mounted.
#pragma once

#include <string>
#include <string_view>

#include "rcfs/tools/job_request.h"

namespace rcfs::tools {

class Volume;

struct Conclusion {
  Printout printout;
  std::string summary;  // one line, for a log
};

// The request must be valid. Fails with kWrongUsage for a code that cannot be.
Result<Conclusion> run_job(Volume& volume, const JobRequest& request, const ProgressHandler& progress);

// For a job that was stopped with its aim kept. `how` follows its name, as in "was interrupted".
Error stopped_job(const JobRequest& request, std::string_view how);

}  // namespace rcfs::tools
