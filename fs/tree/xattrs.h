// Where the ACLs among an inode's extended attributes meet its mode. The caller stores the inode.
#pragma once

#include "rcfs/fs/tree/store.h"

namespace rcfs {

// Narrows a new inode's mode by the directory's default ACL, which it inherits, or else by the umask.
Status inherit_permissions(Transaction& transaction, const Inode& directory, Inode& child,
                           std::uint32_t umask);

Status carry_mode_into_acl(Transaction& transaction, const Inode& inode);

}  // namespace rcfs
