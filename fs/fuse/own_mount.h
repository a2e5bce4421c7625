// What a daemon does to its own mount, while its workers serve it. `source` is its name in the mount table.
#pragma once

#include <optional>
#include <string>

#include "rcfs/base/error.h"
#include "rcfs/fs/tree/types.h"

namespace rcfs::fuse {

// Has the kernel queue a write for every page that is dirty now, and send the times of those files. The
// writes may still be under way afterwards.
Status start_writeback(const std::string& source);

// The size that the kernel has for a file which is open. Only root can ask. It may need another worker.
std::optional<FileOffset> size_by_handle(const std::string& source, InodeId id);

// Even if the mount is in use.
Status leave_mount_table(const std::string& source);

}  // namespace rcfs::fuse
