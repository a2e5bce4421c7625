#include "rcfs/fs/tree/orphans.h"

#include <vector>

#include "rcfs/fs/tree/core.h"

namespace rcfs {
namespace {

Status erase_inode(Transaction& transaction, const Inode& inode) {
  std::vector<std::string> keys{inode_key(inode.id)};
  if (inode.xattr_names != 0) {
    const auto collect = [&](const Xattr& xattr) {
      keys.push_back(xattr_key(inode.id, xattr.name));
      return true;
    };
    RCFS_TRY(scan_records(transaction, keys_of(RecordKind::xattr, inode.id.value), decode_xattr, collect));
  }
  for (const std::string& key : keys) transaction.erase(key);
  return {};
}

// Never on the link count alone: were that wrong, a file that still has a name would be lost.
Result<bool> is_nameless(View& view, const Inode& inode) {
  if (inode.links != 0 || inode.slot || inode.id == kRootInode) return false;
  bool linked = false;
  RCFS_TRY(scan_records(view, keys_of(RecordKind::link, inode.id.value), decode_link, [&](const Link&) {
    linked = true;
    return false;
  }));
  return !linked;
}

// Yields whether more is to be done.
Result<bool> reclaim_step(TreeCore& core, Transaction& transaction, InodeId id) {
  std::optional<Inode> inode = RCFS_TRY(find_inode(transaction, id));
  if (inode) {
    const bool doomed = !core.holds.contains(id) && RCFS_TRY(is_nameless(transaction, *inode));
    ExtentEditor editor(transaction, core.changed_stripes);
    if (inode->trim_from) {
      RCFS_TRY(editor.trim(*inode));
      store_inode(transaction, *inode);
      return true;
    }
    if (doomed) {
      RCFS_TRY(editor.shorten(*inode, 0));
      if (inode->trim_from) {
        store_inode(transaction, *inode);
        return true;
      }
      RCFS_TRY(erase_inode(transaction, *inode));
      core.inode_count.remove(transaction);
    } else if (inode->links == 0) {
      return false;
    }
  }
  transaction.erase(orphan_key(id));
  return false;
}

}  // namespace

void commit_removal(TreeCore& core, Transaction& transaction, Inode& inode) {
  if (inode.is_directory()) inode.links = 0;
  store_inode(transaction, inode);
  bool unheld = false;
  if (inode.links == 0) {
    transaction.put(orphan_key(inode.id), {});
    unheld = !core.holds.mark_nameless(inode.id);
  }
  transaction.commit();
  if (unheld) reclaim_or_defer(core, inode.id);
}

Status reclaim(TreeCore& core, InodeId id) {
  for (bool more = true; more;) {
    Transaction transaction = RCFS_TRY(core.cleaner.admit(Purpose::shrink));
    more = RCFS_TRY(reclaim_step(core, transaction, id));
    transaction.commit();
  }
  return {};
}

void reclaim_or_defer(TreeCore& core, InodeId id) {
  core.housekeeper.retry_orphans_unless(reclaim(core, id));
}

Status reclaim_all(TreeCore& core) {
  Status first_failure;
  const auto reclaim_one = [&](std::string_view key, std::string_view value) {
    const Result<InodeId> id = from_pool(decode_orphan(key, value));
    const Status status = id ? reclaim(core, *id) : std::unexpected(id.error());
    if (first_failure) first_failure = status;
    return true;
  };
  RCFS_TRY(walk_records(core.pool, all_keys(RecordKind::orphan), reclaim_one));
  return first_failure;
}

Result<FileChange> begin_file_change(TreeCore& core, InodeId id, Purpose purpose,
                                     std::uint64_t payload_bytes) {
  while (true) {
    {
      Transaction transaction = RCFS_TRY(core.cleaner.admit(purpose, payload_bytes));
      Inode file = RCFS_TRY(core.load_file(transaction, id));
      if (!file.trim_from) return FileChange{std::move(transaction), std::move(file)};
    }
    RCFS_TRY(reclaim(core, id));
  }
}

}  // namespace rcfs
