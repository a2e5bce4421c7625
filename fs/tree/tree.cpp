// Opening and closing a tree, and the calls that concern all of it.
#include "rcfs/fs/tree/tree.h"

#include <sys/stat.h>

#include <ctime>

#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/orphans.h"

namespace rcfs {
namespace {

Status ensure_root(TreeCore& core) {
  if (RCFS_TRY(from_pool(core.pool.view().get(inode_key(kRootInode))))) return {};
  Inode root;
  root.id = kRootInode;
  root.mode = S_IFDIR | (core.options.root_mode & kPermissionBits);
  root.links = 2;
  root.uid = core.options.root_uid;
  root.gid = core.options.root_gid;
  root.accessed = root.modified = root.changed = core.options.clock();
  if (!core.pool.writable()) {
    core.empty_root = std::move(root);
    return {};
  }
  Transaction transaction = RCFS_TRY(core.cleaner.admit(Purpose::shrink));
  store_inode(transaction, root);
  transaction.commit();
  return {};
}

}  // namespace

Timestamp system_time() {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME, &now);
  return {.seconds = now.tv_sec, .nanoseconds = static_cast<std::uint32_t>(now.tv_nsec)};
}

Tree::Tree(std::unique_ptr<TreeCore> core) : core_(std::move(core)) {}

Tree::~Tree() = default;

Result<std::unique_ptr<Tree>> Tree::open(Pool& pool, TreeOptions options) {
  auto core = std::make_unique<TreeCore>(pool, std::move(options));
  RCFS_TRY(ensure_root(*core));
  {
    View view = pool.view();
    RCFS_TRY(core->inode_count.load(view));
  }
  if (pool.writable()) {
    core->housekeeper.retry_orphans_unless(reclaim_all(*core));
    if (pool.environment().threads) core->housekeeper.start();
  }
  return std::unique_ptr<Tree>(new Tree(std::move(core)));
}

Status Tree::close() {
  core_->housekeeper.stop();
  const bool has_orphans = core_->holds.drop_all() || core_->housekeeper.has_orphans();
  if (!core_->pool.writable()) return {};
  RCFS_TRY(core_->inode_numbers.give_back_unused());
  return has_orphans ? reclaim_all(*core_) : Status();
}

Result<bool> Tree::maintain() { return core_->housekeeper.round({}); }

Timestamp Tree::now() const { return core_->options.clock(); }

AccessTimes Tree::access_times() const { return core_->options.access_times; }

bool Tree::is_access_due(const Attributes& inode) const { return core_->is_access_due(inode); }

Usage Tree::statfs() { return core_->pool.usage(); }

std::uint64_t Tree::inode_count() const { return core_->inode_count.value() + 1; }

Status Tree::sync() { return from_pool(core_->pool.sync()); }

WriteCounts Tree::write_counts() const {
  return {.written = core_->bytes_written, .moved = core_->cleaner.bytes_moved()};
}

}  // namespace rcfs
