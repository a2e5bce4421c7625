#include <sys/stat.h>

#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/entries.h"
#include "rcfs/fs/tree/new_inodes.h"
#include "rcfs/fs/tree/orphans.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

// An entry with the inode that it names.
struct Named {
  Entry entry;
  Inode inode;
};

Result<std::optional<Named>> find_named(View& view, const Inode& directory, std::string_view name) {
  std::optional<Entry> entry = RCFS_TRY(find_entry(view, directory, name));
  if (!entry) return std::nullopt;
  Inode inode = RCFS_TRY(referenced_inode(view, entry->child));
  return Named{std::move(*entry), std::move(inode)};
}

// Whether `directory` is `top`, or lies below it.
Result<bool> is_within(View& view, Inode directory, const Inode& top) {
  if (!top.is_directory()) return false;
  for (LoopGuard guard; directory.id != top.id;) {
    if (!directory.slot) return false;
    if (guard.revisits(directory.id)) return inconsistent(directory.id, "is its own ancestor");
    directory = RCFS_TRY(referenced_inode(view, directory.slot->directory));
  }
  return true;
}

// What only a move between two directories can run into.
Status check_move(View& view, const Inode& from, const Inode& source, const Inode& to,
                  const std::optional<Named>& target, RenameMode mode) {
  if (RCFS_TRY(is_within(view, to, source))) return fail(std::errc::invalid_argument);
  const bool exchange = mode == RenameMode::exchange;
  if (target && RCFS_TRY(is_within(view, from, target->inode))) {
    return fail(exchange ? std::errc::invalid_argument : std::errc::directory_not_empty);
  }
  if (!target || !target->inode.is_directory()) return check_room_for(to, source);
  return exchange && !source.is_directory() ? check_room_for(from, target->inode) : Status();
}

Status check_replacement(const Inode& source, const Inode& target) {
  if (source.is_directory() && !target.is_directory()) return fail(std::errc::not_a_directory);
  if (!source.is_directory() && target.is_directory()) return fail(std::errc::is_a_directory);
  if (target.entries != 0) return fail(std::errc::directory_not_empty);
  return {};
}

}  // namespace

Status Tree::rename(InodeId from_directory, std::string_view from_name, InodeId to_directory,
                    std::string_view to_name, RenameMode mode, std::optional<Caller> whiteout) {
  const bool exchange = mode == RenameMode::exchange;
  if (exchange && whiteout) return fail(std::errc::invalid_argument);
  RCFS_TRY(validate_name(from_name, std::errc::device_or_resource_busy));
  RCFS_TRY(validate_name(
      to_name, mode == RenameMode::no_replace ? std::errc::file_exists : std::errc::device_or_resource_busy));
  Inode left_behind = blank_inode(S_IFCHR, 0);
  if (whiteout) left_behind.id = RCFS_TRY(core_->inode_numbers.take());
  Transaction transaction = RCFS_TRY(core_->cleaner.admit(whiteout ? Purpose::grow : Purpose::shrink));
  Inode from = RCFS_TRY(core_->load_directory(transaction, from_directory));
  std::optional<Inode> other;
  if (to_directory != from_directory) other = RCFS_TRY(core_->load_directory(transaction, to_directory));
  Inode& to = other ? *other : from;

  std::optional<Named> source = RCFS_TRY(find_named(transaction, from, from_name));
  std::optional<Named> target = RCFS_TRY(find_named(transaction, to, to_name));
  if (!source || (exchange && !target)) return fail(std::errc::no_such_file_or_directory);
  if (target && mode == RenameMode::no_replace) return fail(std::errc::file_exists);
  if (other) RCFS_TRY(check_move(transaction, from, source->inode, to, target, mode));
  if (target && target->inode.id == source->inode.id) return {};
  if (target && !exchange) RCFS_TRY(check_replacement(source->inode, target->inode));
  if (whiteout) RCFS_TRY(enrol(*core_, transaction, from, left_behind, *whiteout));

  // Cookies are kept where they can be, so that a program which renames what it lists comes to an end.
  DirectoryCookie cookie = target ? target->entry.slot.cookie : source->entry.slot.cookie;
  if (!target && (other || whiteout)) cookie = take_cookie(to);
  const Timestamp time = now();
  detach(transaction, from, source->entry, source->inode, time);
  if (target) detach(transaction, to, target->entry, target->inode, time);
  attach(transaction, to, cookie, to_name, source->inode, time);
  if (exchange || whiteout) {
    Inode& successor = exchange ? target->inode : left_behind;
    attach(transaction, from, source->entry.slot.cookie, from_name, successor, time);
    store_inode(transaction, successor);
  }
  store_inode(transaction, source->inode);
  store_inode(transaction, from);
  if (other) store_inode(transaction, to);
  if (target && !exchange) {
    commit_removal(*core_, transaction, target->inode);
  } else {
    transaction.commit();
  }
  return {};
}

}  // namespace rcfs
