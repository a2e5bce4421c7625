// The rcfs mounts of this mount namespace. Only `is_dead` and `check_can_mount` call into a mounted
// filesystem, so the rest work while a daemon is dead or stuck.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/error.h"
#include "rcfs/fs/fuse/mount_flags.h"

namespace rcfs::fuse {

struct Mount {
  std::string source;  // as its daemon named it
  std::string mountpoint;
  uid_t owner = 0;
  bool covered = false;  // by a later mount on the same path
};

Result<std::vector<Mount>> list_mounts();

// Absolute, with symbolic links resolved.
Result<std::string> resolve_mountpoint(const std::string& path);

// The mount whose root `path` names, if it is one of ours.
Result<std::optional<Mount>> mount_at(const std::string& path);

// Whether the kernel says that its daemon is gone, which it tells only the users whom the mount admits. Waits
// for as long as a daemon that is alive takes.
bool is_dead(const Mount& mount);

// Finds the usual reasons why this user cannot mount there.
Status check_can_mount(const std::string& mountpoint, const MountFlags& flags);

// Neither waits for the daemon. `unmount` fails while the mount is in use; `detach` leaves its users be.
Status unmount(const Mount& mount);
Status detach(const Mount& mount);

}  // namespace rcfs::fuse
