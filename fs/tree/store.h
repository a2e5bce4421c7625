// Reads records from the pool, and turns its faults into the errors that the tree's callers get.
#pragma once

#include <optional>
#include <string>

#include "rcfs/fs/pool/pool.h"
#include "rcfs/fs/tree/records.h"

namespace rcfs {

// Makes it an `io_error`, unless the pool is full or read-only. No fault may pass for an answer such as
// ENOENT.
Error as_fault(const Error& error);

template <typename T>
Result<T> from_pool(Result<T> result) {
  if (!result) [[unlikely]]
    return std::unexpected(as_fault(result.error()));
  return result;
}

// For records that are each well formed, but contradict each other.
[[nodiscard]] std::unexpected<Error> inconsistent(InodeId id, std::string_view what);

// Fails with `operation_canceled` when told to stop.
Status ask(const KeepGoing& keep_going);

template <typename T>
using Decoder = Result<T> (*)(std::string_view key, std::string_view value);

template <typename T>
Result<std::optional<T>> find_record(View& view, std::string_view key, Decoder<T> decode) {
  const std::optional<std::string> value = RCFS_TRY(from_pool(view.get(key)));
  if (!value) return std::nullopt;
  return RCFS_TRY(from_pool(decode(key, *value)));
}

// `visit` takes a T, and yields whether to go on as a bool or a Result of one.
template <typename T, typename Visit>
Status scan_records(View& view, const KeyRange& range, Decoder<T> decode, const Visit& visit) {
  const auto decode_and_visit = [&](std::string_view key, std::string_view value) -> Result<bool> {
    return visit(RCFS_TRY(decode(key, value)));
  };
  return from_pool(view.scan(range.first, range.limit, decode_and_visit));
}

// Walks a range of any length in bounded batches, and holds no lock during a visit. A record may have changed
// by the time it is visited. The visitor's errors come back as they are.
Status walk_records(Pool& pool, KeyRange range, const RecordVisitor& visit);

Result<std::optional<Inode>> find_inode(View& view, InodeId id);
// For an inode that another record names, so that its absence is a fault.
Result<Inode> referenced_inode(View& view, InodeId id);
void store_inode(Transaction& transaction, const Inode& inode);

// Notices, in constant memory, that a walk from parent to parent goes round in a circle (Brent's method).
class LoopGuard {
 public:
  [[nodiscard]] bool revisits(InodeId id);

 private:
  InodeId mark_;
  std::uint64_t steps_ = 0;
};

}  // namespace rcfs
