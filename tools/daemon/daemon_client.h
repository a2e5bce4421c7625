// What commands ask of a daemon.
#pragma once

#include <string>

#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/tools/job_request.h"

namespace rcfs::tools {

// The first field of a request, and what follows. Numbers are in decimal.
namespace request {
// The answer has no fields.
inline constexpr std::string_view kPing = "ping";
// With a Format and the mountpoint. The answer has an ExitCode and the report.
inline constexpr std::string_view kStatus = "status";
// A first answer promises a second. The client then unmounts and sends kStop, and the second comes once the
// pool is closed. If it sends kAwait instead, and the pool is mounted elsewhere in any namespace, the
// second is kStillServing, and comes once what was written is durable. A client that leaves changes nothing.
inline constexpr std::string_view kUnmount = "unmount";
inline constexpr std::string_view kStop = "stop";
inline constexpr std::string_view kAwait = "await";
inline constexpr std::string_view kStillServing = "serving";
// With the fields of a JobRequest. What follows is in job_stream.h.
inline constexpr std::string_view kJob = "job";
// A first answer promises a second, which has the name of the job that was cancelled, if there was one.
inline constexpr std::string_view kCancel = "cancel";
}  // namespace request

Result<Printout> ask_status(const fuse::Mount& mount, Format format);

// As `run_job` does in this process, with the daemon's events in the log. The request's paths are absolute.
Result<Printout> ask_job(const fuse::Mount& mount, const JobRequest& job, const ProgressHandler& progress);

Result<std::optional<JobKind>> ask_cancel(const fuse::Mount& mount);

// Returns once the daemon has closed the pool and released its members.
Status unmount_and_wait(const fuse::Mount& mount);

// Removes this mount alone, as umount(8) does, even if its daemon cannot be reached. If it was the pool's
// last in all namespaces, this waits as `unmount_and_wait` does; otherwise until what was written is durable.
Status unmount_one(const fuse::Mount& mount);

bool answers(const fuse::Mount& mount);

// Removes a mount whose daemon is gone. Yields whether this was one.
Result<bool> clear_if_dead(const fuse::Mount& mount);

}  // namespace rcfs::tools
