#include "rcfs/fs/tree/core.h"

namespace rcfs {
namespace {

constexpr std::int64_t kSecondsInADay = 86'400;

Status stamp_access(TreeCore& core, InodeId id) {
  Transaction transaction = RCFS_TRY(core.cleaner.admit(Purpose::shrink));
  std::optional<Inode> inode = RCFS_TRY(find_inode(transaction, id));
  if (!inode) return {};
  inode->accessed = core.options.clock();
  store_inode(transaction, *inode);
  transaction.commit();
  return {};
}

}  // namespace

Result<Inode> TreeCore::load(View& view, InodeId id) const {
  if (id == kRootInode && empty_root) return *empty_root;
  std::optional<Inode> inode = RCFS_TRY(find_inode(view, id));
  if (!inode) return fail(std::errc::no_such_file_or_directory);
  return std::move(*inode);
}

Result<Inode> TreeCore::load_directory(View& view, InodeId id) const {
  Inode inode = RCFS_TRY(load(view, id));
  if (!inode.is_directory()) return fail(std::errc::not_a_directory);
  if (inode.links == 0) return fail(std::errc::no_such_file_or_directory);
  return inode;
}

Result<Inode> TreeCore::load_file(View& view, InodeId id) const {
  Inode inode = RCFS_TRY(load(view, id));
  if (inode.is_directory()) return fail(std::errc::is_a_directory);
  if (!inode.is_regular()) return fail(std::errc::invalid_argument);
  return inode;
}

Status TreeCore::hold(const Inode& inode) {
  if (inode.links != 0) {
    holds.add(inode.id);
  } else if (!holds.add_if_held(inode.id)) {
    return fail(std::errc::no_such_file_or_directory);
  }
  return {};
}

bool TreeCore::is_access_due(const Attributes& inode) const {
  if (options.access_times == AccessTimes::never || !pool.writable()) return false;
  return options.access_times == AccessTimes::always || inode.accessed <= inode.modified ||
         inode.accessed <= inode.changed ||
         inode.accessed.seconds <= options.clock().seconds - kSecondsInADay;
}

void TreeCore::note_access(const Inode& inode) {
  if (!is_access_due(inode.attributes())) return;
  housekeeper.report("cannot stamp an access time", stamp_access(*this, inode.id));
}

}  // namespace rcfs
