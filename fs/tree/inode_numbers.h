#pragma once

#include <mutex>

#include "rcfs/fs/tree/store.h"

namespace rcfs {

struct TreeCore;

// Hands out each number once. A ceiling above it is durable first, so a number is not reused even if a crash
// loses its inode: an NFS client may still hold it. Thread-safe; call it with no View open.
class InodeNumbers {
 public:
  explicit InodeNumbers(TreeCore& core) : core_(core) {}

  Result<InodeId> take();

  // Lowers the ceiling to the numbers that were taken, so that they stay small over many mounts.
  Status give_back_unused();

 private:
  Status raise_ceiling();

  TreeCore& core_;
  std::mutex mutex_;
  InodeId next_;  // those from here up to the ceiling are ours to give
  InodeId ceiling_;
};

}  // namespace rcfs
