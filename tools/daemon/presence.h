// How a daemon is found. Its name is both its mount's source and its socket's address. Beside that it holds
// one socket name for each of its backends, so that whoever has only a backend finds it without reading a
// disk.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/fs/pool/ids.h"

namespace rcfs::tools {

// With a random part, so that nobody can take it first.
std::string new_daemon_name(PoolId pool);

// The socket names by which a daemon is found from its backends.
class Announcement {
 public:
  // Those of `spellings` that lead to a backend are announced with it.
  Announcement(std::string daemon, std::vector<std::string> spellings)
      : daemon_(std::move(daemon)), spellings_(std::move(spellings)) {}

  // Announces these real paths, and withdraws all others. It touches no disk unless one is new, and does not
  // try again for a name that it has failed to get.
  Status update(const std::vector<std::string>& backends);

 private:
  struct Claim {
    std::string backend;
    FileDescriptor socket;
  };

  Status announce(const std::string& spelling, const std::string& backend);

  const std::string daemon_;
  const std::vector<std::string> spellings_;
  std::map<std::string, Claim> claims_;  // by name
  FileDescriptor whole_list_;            // stands for all the spellings together
};

struct Holder {
  // None while the daemon closes the pool after an unmount, or if its mount is in another namespace.
  std::optional<fuse::Mount> mount;
  std::string backend;  // the one by which it was found
};

// The daemon that has announced one of these backends. Another user's mount counts only if that user owns the
// backend. Otherwise no backend is touched if one is spelled as the daemon has it, so a disk may hang.
Result<std::optional<Holder>> find_holder(const std::vector<std::string>& backends);

// Whether its daemon, which may be dying, was given this very list or holds one of these backends. The list
// matches though the backends go by other names, as URLs may.
Result<bool> was_mounted_from(const fuse::Mount& mount, const std::vector<std::string>& backends);

// Those of these backends that its daemon has not announced as they are spelled. None if it was given this
// very list. No disk is touched.
Result<std::vector<std::string>> unknown_to(const fuse::Mount& mount,
                                            const std::vector<std::string>& backends);

[[nodiscard]] bool serves(const fuse::Mount& mount, PoolId pool);

// A path that means the same from any directory. A URL stays as it is.
Result<std::string> absolute_location(const std::string& location);

}  // namespace rcfs::tools
