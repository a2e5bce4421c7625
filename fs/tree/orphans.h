// Deletions and truncations that outlast one transaction. An orphan record sees each through a crash.
// Call these with no View open, unless they take the transaction.
#pragma once

#include "rcfs/fs/tree/store.h"

namespace rcfs {

struct TreeCore;

// Stores an inode that has just lost a name, and commits. If that was its last, the inode goes too: at once,
// or with its last hold.
void commit_removal(TreeCore& core, Transaction& transaction, Inode& inode);

// Finishes the inode's trim, and deletes it if it has no name and no hold. Any number of threads may help.
Status reclaim(TreeCore& core, InodeId id);

// Like `reclaim`, for an operation that has succeeded already: a failure is logged and left to the
// housekeeper.
void reclaim_or_defer(TreeCore& core, InodeId id);

// Goes on past an orphan that fails, and yields the first such error.
Status reclaim_all(TreeCore& core);

struct FileChange {
  Transaction transaction;
  Inode file;
};

// Begins to change the size or extents of a regular file, once it has none left to trim.
Result<FileChange> begin_file_change(TreeCore& core, InodeId id, Purpose purpose,
                                     std::uint64_t payload_bytes = 0);

}  // namespace rcfs
