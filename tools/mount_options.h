// What `-o` says.
#pragma once

#include <string>
#include <vector>

#include "rcfs/fs/fuse/mount_flags.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/fs/tree/types.h"

namespace rcfs::tools {

struct MountOptions {
  OpenOptions open;
  Environment environment;
  fuse::MountFlags flags;
  AccessTimes access_times = AccessTimes::never;
  bool nonempty = false;  // the mountpoint is known to have entries
  std::string hook;       // the absolute path of a program, or empty
};

enum class UnknownOptions { refuse, ignore };

// Each list is separated by commas, and the later of two options wins. Fails with `invalid_argument`.
Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists,
                                         UnknownOptions unknown = UnknownOptions::refuse);

}  // namespace rcfs::tools
