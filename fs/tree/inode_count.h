#pragma once

#include <atomic>

#include "rcfs/fs/tree/store.h"

namespace rcfs {

// How many inodes there are beside the root: in a record, and in memory so that statfs needs no disk. Only
// statfs relies on it. A transaction that changes it must commit, since the copy in memory is not undone.
class InodeCount {
 public:
  // A malformed record counts as 0, until `check` mends it.
  Status load(View& view);

  void add(Transaction& transaction) { set(transaction, value_ + 1); }
  void remove(Transaction& transaction) { set(transaction, subtract_or_zero(value_, 1)); }
  void set(Transaction& transaction, std::uint64_t count);

  [[nodiscard]] std::uint64_t value() const { return value_; }
  // Rises with every change.
  [[nodiscard]] std::uint64_t version() const { return version_; }

 private:
  std::atomic<std::uint64_t> value_ = 0;
  std::atomic<std::uint64_t> version_ = 0;
};

// Nothing if the record is malformed.
Result<std::optional<std::uint64_t>> stored_inode_count(View& view);

}  // namespace rcfs
