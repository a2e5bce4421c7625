// What commands ask of a daemon.
#pragma once

#include <string>

#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/tools/report.h"

namespace rcfs::tools {

// The first field of a request, and what follows. Numbers are in decimal.
namespace request {
// The answer has no fields.
inline constexpr std::string_view kPing = "ping";
// With a Format and the mountpoint. The answer has an ExitCode and the report.
inline constexpr std::string_view kStatus = "status";
// A first answer promises a second. The client then unmounts and sends kStop, and the second comes once the
// pool is closed. A client that leaves instead changes nothing.
inline constexpr std::string_view kUnmount = "unmount";
inline constexpr std::string_view kStop = "stop";
}  // namespace request

struct StatusAnswer {
  ExitCode exit_code;
  std::string report;
};

Result<StatusAnswer> ask_status(const fuse::Mount& mount, Format format);

// Returns once the daemon has closed the pool and released its members.
Status unmount_and_wait(const fuse::Mount& mount);

// Removes a mount whose daemon is gone. Yields whether this was one.
Result<bool> clear_if_dead(const fuse::Mount& mount);

}  // namespace rcfs::tools
