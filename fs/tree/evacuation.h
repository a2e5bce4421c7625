// Moves the live bytes out of one stripe, a window of its payload at a time.
#pragma once

#include <atomic>
#include <functional>

#include "rcfs/fs/tree/extents.h"

namespace rcfs {

// Shared ranges stay shared, and no inode changes. Blocks that cannot be read stay where they are, as extents
// of their own. Any other call may run beside it, another evacuation of the same stripe too; an error ends it
// between two transactions.
struct Evacuation {
  Pool& pool;
  ChangedStripes& changed;
  std::atomic<std::uint64_t>& bytes_moved;
  // Begins a transaction that appends so many bytes. `damaged` says that the stripe will not become free.
  std::function<Result<Transaction>(std::uint64_t bytes, bool damaged)> begin;
  KeepGoing keep_going;

  [[nodiscard]] Status run(StripeId stripe) const;
};

}  // namespace rcfs
