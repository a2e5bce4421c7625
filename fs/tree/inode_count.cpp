#include "rcfs/fs/tree/inode_count.h"

namespace rcfs {

Result<std::optional<std::uint64_t>> stored_inode_count(View& view) {
  const std::optional<std::string> value = RCFS_TRY(from_pool(view.get(inode_count_key())));
  if (!value) return 0;
  const Result<std::uint64_t> count = decode_inode_count(inode_count_key(), *value);
  return count ? std::optional(*count) : std::nullopt;
}

Status InodeCount::load(View& view) {
  value_ = RCFS_TRY(stored_inode_count(view)).value_or(0);
  return {};
}

void InodeCount::set(Transaction& transaction, std::uint64_t count) {
  transaction.put(inode_count_key(), encode_inode_count(count));
  value_ = count;
  ++version_;
}

}  // namespace rcfs
