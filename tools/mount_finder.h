// Which mount, if any, the POOL of a command names.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rcfs/fs/fuse/mounts.h"

namespace rcfs::tools {

// Whether the mountpoint may be followed by places where backends have turned up.
enum class AfterMountpoint { nothing, places };

// Refuses words that name a second pool, and warns of those that name none. Words that the daemon has as its
// backends are not looked at, so their disks may hang.
Result<std::optional<fuse::Mount>> find_mount(const std::vector<std::string>& pool,
                                              AfterMountpoint after = AfterMountpoint::nothing);

}  // namespace rcfs::tools
