// The steps by which a daemon takes down its own mount, while its workers still serve it.
#pragma once

#include <string>

#include "rcfs/base/error.h"

namespace rcfs::fuse {

// Has the kernel queue a write for every page that is dirty now, and send the times of those files. The
// writes may still be under way afterwards.
Status start_writeback(const std::string& source);

// Even if the mount is in use.
Status leave_mount_table(const std::string& source);

}  // namespace rcfs::fuse
