// Serves one mount until it ends.
#pragma once

#include <functional>

#include "rcfs/tools/commands.h"

namespace rcfs::tools {

// Takes over SIGTERM, SIGINT and SIGHUP, so the process must have no other thread yet. The command's paths
// are absolute. Calls `on_ready` once the mount serves, and returns once the pool is closed.
Status serve_mount(const MountCommand& command, const std::function<void()>& on_ready);

}  // namespace rcfs::tools
