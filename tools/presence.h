// How a daemon is found. Its name is both its mount's source and its socket's address. Beside that it holds
// one socket name for each of its backends, so that whoever has only a backend finds it without reading a
// disk.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/fs/pool/ids.h"

namespace rcfs::tools {

// With a random part, so that nobody can take it first.
std::string new_daemon_name(PoolId pool);

// `backends` are real paths. Those of `spellings` that lead to one are announced too. The announcement lasts
// as long as the descriptors.
Result<std::vector<FileDescriptor>> announce_backends(const std::string& daemon,
                                                      const std::vector<std::string>& backends,
                                                      const std::vector<std::string>& spellings);

struct Holder {
  // None while the daemon closes the pool after an unmount, or if its mount is in another namespace.
  std::optional<fuse::Mount> mount;
};

// The daemon that has announced one of these backends. Another user's mount counts only if that user owns the
// backend. Otherwise no backend is touched if one is spelled as the daemon has it, so a disk may hang.
Result<std::optional<Holder>> find_holder(const std::vector<std::string>& backends);

// A path that means the same from any directory. A URL stays as it is.
Result<std::string> absolute_location(const std::string& location);

}  // namespace rcfs::tools
