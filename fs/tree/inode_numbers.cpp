#include "rcfs/fs/tree/inode_numbers.h"

#include "rcfs/fs/tree/core.h"

namespace rcfs {
namespace {

// One sync buys this many.
constexpr std::uint64_t kNumbersAtOnce = 65'536;

}  // namespace

Result<InodeId> InodeNumbers::take() {
  const std::scoped_lock lock(mutex_);
  if (next_ == ceiling_) RCFS_TRY(raise_ceiling());
  return std::exchange(next_, next_.next());
}

Status InodeNumbers::raise_ceiling() {
  Transaction transaction = RCFS_TRY(core_.cleaner.admit(Purpose::shrink));
  const InodeId first = RCFS_TRY(find_record(transaction, inode_ceiling_key(), decode_inode_ceiling))
                            .value_or(kRootInode.next());
  const InodeId ceiling(first.value + kNumbersAtOnce);
  if (ceiling.value > kMaxKeyNumber) return fail(std::errc::no_space_on_device, "no inode numbers are left");
  transaction.put(inode_ceiling_key(), encode_inode_ceiling(ceiling));
  transaction.commit();
  RCFS_TRY(from_pool(core_.pool.sync()));
  next_ = first;
  ceiling_ = ceiling;
  return {};
}

Status InodeNumbers::give_back_unused() {
  const std::scoped_lock lock(mutex_);
  if (next_ == ceiling_) return {};
  Transaction transaction = RCFS_TRY(core_.cleaner.admit(Purpose::shrink));
  // `check` may have raised it further.
  if (RCFS_TRY(find_record(transaction, inode_ceiling_key(), decode_inode_ceiling)) != ceiling_) return {};
  transaction.put(inode_ceiling_key(), encode_inode_ceiling(next_));
  transaction.commit();
  ceiling_ = next_;
  return {};
}

}  // namespace rcfs
