// Both ends of the talk about one job. A first answer, with no fields, says that the request was understood.
// The daemon then sends progress and events, the report in pieces, and the end. The client may send
// request::kStop.
#pragma once

#include <functional>

#include "rcfs/tools/daemon/live_job.h"

namespace rcfs::tools {

// A client gathers the whole report before it prints any, so that a pager does not hold up the daemon.
inline constexpr std::uint64_t kLargestReport = kGiB;

// Calls `run` on a thread of its own, tells the client how it goes, and hangs up. It returns once `run` has.
// The job never waits for the client, and only a dry run ends with it. None begins for one that has left.
void relay_job(LiveJob& job, const std::function<Result<Printout>()>& run, Channel& client);

// After the first answer. Events go to the log. If `progress` says no, the daemon is asked to stop the job.
Result<Printout> follow_job(Channel& daemon, const ProgressHandler& progress);

}  // namespace rcfs::tools
