#include "rcfs/fs/tree/new_inodes.h"

#include <sys/stat.h>

#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/xattrs.h"

namespace rcfs {

Inode blank_inode(std::uint32_t type, std::uint32_t mode) {
  Inode inode;
  inode.mode = type | (mode & kPermissionBits);
  return inode;
}

Status enrol(TreeCore& core, Transaction& transaction, const Inode& directory, Inode& child,
             const Caller& caller) {
  if (RCFS_TRY(find_inode(transaction, child.id)))
    return inconsistent(child.id, "lies above the inode counter");
  const bool inherits_group = (directory.mode & S_ISGID) != 0;
  child.uid = caller.uid;
  child.gid = inherits_group ? directory.gid : caller.gid;
  if (inherits_group && child.is_directory()) child.mode |= S_ISGID;
  if (!child.is_symlink()) RCFS_TRY(inherit_permissions(transaction, directory, child, caller.umask));
  child.accessed = child.modified = child.changed = core.options.clock();
  core.inode_count.add(transaction);
  return {};
}

}  // namespace rcfs
