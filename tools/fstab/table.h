// The tables of mount(8): fstab, and the options of live mounts that the kernel does not keep.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/error.h"
#include "rcfs/fs/fuse/mounts.h"

namespace rcfs::tools::fstab {

struct Line {
  std::string source;
  std::string mountpoint;
  std::string type;
  std::string options;
};

// Lines that do not parse are left out. A file that does not exist has none.
Result<std::vector<Line>> read_lines(const std::string& path);

// Empty for an option without a value.
std::optional<std::string> find_option(const std::string& options, const char* name);

// Enters the mount in /run/mount/utab, if this user may write there. Without an entry, umount(8) takes it for
// any FUSE mount and runs no helper, and systemd forgets `_netdev` when it reloads.
Status record_mount(const fuse::Mount& mount, const std::string& options);

}  // namespace rcfs::tools::fstab
