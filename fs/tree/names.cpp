// Making and removing names.
#include <sys/stat.h>

#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/entries.h"
#include "rcfs/fs/tree/new_inodes.h"
#include "rcfs/fs/tree/orphans.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

Result<Inode> load_directory_without(const TreeCore& core, View& view, InodeId id, std::string_view name) {
  Inode directory = RCFS_TRY(core.load_directory(view, id));
  if (RCFS_TRY(find_entry(view, directory, name))) return fail(std::errc::file_exists);
  return directory;
}

Attributes commit_name(TreeCore& core, Transaction& transaction, Inode& directory, std::string_view name,
                       Inode& child, Timestamp now) {
  attach(transaction, directory, take_cookie(directory), name, child, now);
  store_inode(transaction, directory);
  store_inode(transaction, child);
  core.holds.add(child.id);
  transaction.commit();
  return child.attributes();
}

// `child` brings its mode, and what belongs to its type.
Result<Attributes> make(TreeCore& core, InodeId directory_id, std::string_view name, Inode child,
                        const Caller& caller) {
  RCFS_TRY(validate_name(name, std::errc::file_exists));
  child.id = RCFS_TRY(core.inode_numbers.take());
  Transaction transaction = RCFS_TRY(core.cleaner.admit(Purpose::grow));
  Inode directory = RCFS_TRY(load_directory_without(core, transaction, directory_id, name));
  RCFS_TRY(check_room_for(directory, child));
  RCFS_TRY(enrol(core, transaction, directory, child, caller));
  return commit_name(core, transaction, directory, name, child, child.changed);
}

// Safe without the pool's lock, since the file is held already.
CreatedFile open_new(TreeCore& core, const Attributes& file) {
  core.holds.add(file.id);
  return {.attributes = file, .handle = core.open_files.add(file.id)};
}

enum class Removing { file, directory };

Status remove(TreeCore& core, InodeId directory_id, std::string_view name, Removing kind) {
  Transaction transaction = RCFS_TRY(core.cleaner.admit(Purpose::shrink));
  Inode directory = RCFS_TRY(core.load_directory(transaction, directory_id));
  const std::optional<Entry> entry = RCFS_TRY(find_entry(transaction, directory, name));
  if (!entry) return fail(std::errc::no_such_file_or_directory);
  Inode child = RCFS_TRY(referenced_inode(transaction, entry->child));
  if (kind == Removing::file && child.is_directory()) return fail(std::errc::is_a_directory);
  if (kind == Removing::directory && !child.is_directory()) return fail(std::errc::not_a_directory);
  if (child.entries != 0) return fail(std::errc::directory_not_empty);
  detach(transaction, directory, *entry, child, core.options.clock());
  store_inode(transaction, directory);
  commit_removal(core, transaction, child);
  return {};
}

}  // namespace

Result<Attributes> Tree::mknod(InodeId directory, std::string_view name, std::uint32_t mode,
                               std::uint64_t device, const Caller& caller) {
  const std::uint32_t type = (mode & S_IFMT) == 0 ? S_IFREG : mode & S_IFMT;
  if (type == S_IFDIR) return fail(std::errc::operation_not_permitted);
  if (type == S_IFLNK || !is_file_type(type)) return fail(std::errc::invalid_argument);
  Inode inode = blank_inode(type, mode);
  if (inode.is_device()) inode.device = device;
  return make(*core_, directory, name, std::move(inode), caller);
}

Result<CreatedFile> Tree::create(InodeId directory, std::string_view name, std::uint32_t mode,
                                 const Caller& caller) {
  return open_new(*core_, RCFS_TRY(make(*core_, directory, name, blank_inode(S_IFREG, mode), caller)));
}

Result<CreatedFile> Tree::create_nameless(InodeId directory, std::uint32_t mode, const Caller& caller) {
  Inode file = blank_inode(S_IFREG, mode);
  file.id = RCFS_TRY(core_->inode_numbers.take());
  Transaction transaction = RCFS_TRY(core_->cleaner.admit(Purpose::grow));
  RCFS_TRY(enrol(*core_, transaction, RCFS_TRY(core_->load_directory(transaction, directory)), file, caller));
  store_inode(transaction, file);
  transaction.put(orphan_key(file.id), {});
  core_->holds.add(file.id);
  core_->holds.mark_awaiting_name(file.id);
  transaction.commit();
  return open_new(*core_, file.attributes());
}

Result<Attributes> Tree::mkdir(InodeId directory, std::string_view name, std::uint32_t mode,
                               const Caller& caller) {
  Inode inode = blank_inode(S_IFDIR, mode & (ACCESSPERMS | S_ISVTX));
  inode.links = 2;
  return make(*core_, directory, name, std::move(inode), caller);
}

Result<Attributes> Tree::symlink(InodeId directory, std::string_view name, std::string_view target,
                                 const Caller& caller) {
  if (target.empty()) return fail(std::errc::no_such_file_or_directory);
  if (target.size() > kMaxSymlinkLength) return fail(std::errc::filename_too_long);
  if (target.contains('\0')) return fail(std::errc::invalid_argument);
  Inode inode = blank_inode(S_IFLNK, ACCESSPERMS);
  inode.target = target;
  return make(*core_, directory, name, std::move(inode), caller);
}

Result<Attributes> Tree::link(InodeId id, InodeId directory, std::string_view name) {
  RCFS_TRY(validate_name(name, std::errc::file_exists));
  Transaction transaction = RCFS_TRY(core_->cleaner.admit(Purpose::grow));
  Inode parent = RCFS_TRY(load_directory_without(*core_, transaction, directory, name));
  Inode child = RCFS_TRY(core_->load(transaction, id));
  if (child.is_directory()) return fail(std::errc::operation_not_permitted);
  if (child.links >= kMaxHardLinks) return fail(std::errc::too_many_links);
  if (child.links == 0) {
    if (!core_->holds.give_first_name(id)) return fail(std::errc::no_such_file_or_directory);
    if (!child.trim_from) transaction.erase(orphan_key(id));
  }
  return commit_name(*core_, transaction, parent, name, child, now());
}

Status Tree::unlink(InodeId directory, std::string_view name) {
  RCFS_TRY(validate_name(name, std::errc::is_a_directory));
  return remove(*core_, directory, name, Removing::file);
}

Status Tree::rmdir(InodeId directory, std::string_view name) {
  RCFS_TRY(validate_name(name, name == "." ? std::errc::invalid_argument : std::errc::directory_not_empty));
  return remove(*core_, directory, name, Removing::directory);
}

}  // namespace rcfs
