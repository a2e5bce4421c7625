// Finding inodes, letting go of them, and their attributes.
#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/entries.h"
#include "rcfs/fs/tree/orphans.h"
#include "rcfs/fs/tree/tree.h"
#include "rcfs/fs/tree/xattrs.h"

namespace rcfs {
namespace {

Result<Inode> resolve(const TreeCore& core, View& view, InodeId directory_id, std::string_view name) {
  if (name == ".") return core.load(view, directory_id);
  Inode directory = RCFS_TRY(core.load_directory(view, directory_id));
  if (name == "..") return directory.slot ? referenced_inode(view, directory.slot->directory) : directory;
  RCFS_TRY(validate_name(name, std::errc::invalid_argument));
  const std::optional<Entry> entry = RCFS_TRY(find_entry(view, directory, name));
  if (!entry) return fail(std::errc::no_such_file_or_directory);
  return referenced_inode(view, entry->child);
}

Status validate(const AttributeChanges& changes) {
  for (const std::optional<Timestamp>& time : {changes.accessed, changes.modified, changes.changed}) {
    if (time && time->nanoseconds >= 1'000'000'000) return fail(std::errc::invalid_argument);
  }
  if (changes.size > kMaxFileSize) return fail(std::errc::file_too_large);
  return {};
}

Result<FileChange> begin_setattr(TreeCore& core, InodeId id, const AttributeChanges& changes) {
  if (changes.size) return begin_file_change(core, id, Purpose::shrink);
  Transaction transaction = RCFS_TRY(core.cleaner.admit(Purpose::shrink));
  Inode inode = RCFS_TRY(core.load(transaction, id));
  return FileChange{std::move(transaction), std::move(inode)};
}

}  // namespace

Result<Attributes> Tree::lookup(InodeId directory, std::string_view name) {
  View view = core_->pool.view();
  const Inode inode = RCFS_TRY(resolve(*core_, view, directory, name));
  RCFS_TRY(core_->hold(inode));
  return inode.attributes();
}

void Tree::forget(InodeId id, std::uint64_t lookups) {
  if (core_->holds.drop(id, lookups)) reclaim_or_defer(*core_, id);
}

Result<Attributes> Tree::getattr(InodeId id) {
  View view = core_->pool.view();
  return RCFS_TRY(core_->load(view, id)).attributes();
}

Result<Attributes> Tree::setattr(InodeId id, const AttributeChanges& changes) {
  RCFS_TRY(validate(changes));
  auto [transaction, inode] = RCFS_TRY(begin_setattr(*core_, id, changes));
  const bool stamps = !changes.caller_stamps_files || !inode.is_regular();
  if (stamps) inode.changed = now();
  if (changes.size && *changes.size != inode.size) {
    if (*changes.size < inode.size) {
      RCFS_TRY(ExtentEditor(transaction, core_->changed_stripes).shorten(inode, *changes.size));
    }
    inode.size = *changes.size;
    if (stamps) inode.modified = inode.changed;
  }
  if (changes.mode) {
    if (inode.is_symlink()) return fail(std::errc::operation_not_supported);
    inode.mode = inode.type() | (*changes.mode & kPermissionBits);
    RCFS_TRY(carry_mode_into_acl(transaction, inode));
  }
  inode.uid = changes.uid.value_or(inode.uid);
  inode.gid = changes.gid.value_or(inode.gid);
  inode.accessed = changes.accessed.value_or(inode.accessed);
  inode.modified = changes.modified.value_or(inode.modified);
  inode.changed = changes.changed.value_or(inode.changed);
  const bool must_trim = changes.size && inode.trim_from;
  if (must_trim) transaction.put(orphan_key(id), {});
  store_inode(transaction, inode);
  transaction.commit();
  if (!must_trim) return inode.attributes();
  reclaim_or_defer(*core_, id);
  return getattr(id);
}

Result<std::string> Tree::readlink(InodeId id) {
  const auto load = [&] {
    View view = core_->pool.view();
    return core_->load(view, id);
  };
  Inode inode = RCFS_TRY(load());
  if (!inode.is_symlink()) return fail(std::errc::invalid_argument);
  core_->note_access(inode);
  return std::move(inode.target);
}

}  // namespace rcfs
