// The first steps of every inode but the root.
#pragma once

#include "rcfs/fs/tree/store.h"

namespace rcfs {

struct TreeCore;

Inode blank_inode(std::uint32_t type, std::uint32_t mode);

// Gives `child`, which has its number, its owner, permissions and times as one made in `directory`, and
// counts it. If this succeeds the caller must store the inode and commit.
Status enrol(TreeCore& core, Transaction& transaction, const Inode& directory, Inode& child,
             const Caller& caller);

}  // namespace rcfs
