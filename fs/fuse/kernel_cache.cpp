#include "rcfs/fs/fuse/kernel_cache.h"

#include <cerrno>
#include <ranges>

#include "rcfs/base/log.h"
#include "rcfs/fs/fuse/libfuse.h"

namespace rcfs::fuse {
namespace {

// No offset stands for "there is none".
Result<std::optional<FileOffset>> find(Tree& tree, InodeId id, FileOffset from, SeekTarget target) {
  const Result<FileOffset> found = tree.seek(id, from, target);
  if (!found && found.error().code == std::errc::no_such_device_or_address) return std::nullopt;
  return RCFS_TRY(found);
}

}  // namespace

void KernelCache::add_writer(InodeId id) {
  const std::scoped_lock lock(mutex_);
  ++writers_[id];
}

void KernelCache::remove_writer(InodeId id) {
  const std::scoped_lock lock(mutex_);
  const auto writers = writers_.find(id);
  if (writers != writers_.end() && --writers->second == 0) writers_.erase(writers);
}

bool KernelCache::has_writer(InodeId id) const {
  const std::scoped_lock lock(mutex_);
  return writers_.contains(id);
}

void KernelCache::seek(InodeId id, FileOffset from, SeekTarget target,
                       std::function<void(const Result<FileOffset>&)> done) {
  const std::scoped_lock lock(mutex_);
  if (seeks_ended_) return done(fail(std::errc::not_connected));
  seekers_.run([=, this, done = std::move(done)] { done(flush_and_seek(id, from, target)); });
}

void KernelCache::end_seeks() {
  {
    const std::scoped_lock lock(mutex_);
    seeks_ended_ = true;
  }
  seekers_.drain();
}

// Only what the tree takes for a hole can hide dirty pages, so cached data stays cached. The kernel holds the
// file's lock meanwhile, so it cannot grow.
Result<FileOffset> KernelCache::flush_and_seek(InodeId id, FileOffset from, SeekTarget target) {
  std::optional<FileOffset> flushed;
  while (true) {
    const FileOffset hole = RCFS_TRY(find(tree_, id, from, SeekTarget::hole)).value_or(from);
    if (hole == flushed || (target == SeekTarget::data && hole != from)) return tree_.seek(id, from, target);
    const std::optional<FileOffset> data = RCFS_TRY(find(tree_, id, hole, SeekTarget::data));
    // A write that was under way may have filled the hole just now.
    if (data == hole) continue;
    RCFS_TRY(flush(id, hole, data));
    flushed = hole;
  }
}

std::vector<InodeId> KernelCache::written_files() const {
  const std::scoped_lock lock(mutex_);
  const auto ids = std::views::keys(writers_);
  return {ids.begin(), ids.end()};
}

void KernelCache::flush_all() {
  for (const InodeId id : written_files()) {
    const Status flushed = flush(id, FileOffset(0), std::nullopt);
    if (!flushed) log_event(Severity::error, describe(flushed.error()));
  }
}

void KernelCache::bar_writes() {
  barred_ = true;
  // A negative offset drops the attributes alone. It fails only if the kernel has let go of the file.
  for (const InodeId id : written_files()) ::fuse_lowlevel_notify_inval_inode(session_, id.value, -1, 0);
}

Status KernelCache::flush(InodeId id, FileOffset start, std::optional<FileOffset> end) {
  const int result = ::fuse_lowlevel_notify_inval_inode(session_, id.value, static_cast<off_t>(start.value),
                                                        end ? static_cast<off_t>(*end - start) : 0);
  // ENOENT: the kernel has nothing of this file.
  if (result == 0 || result == -ENOENT) return {};
  return fail_errno(-result, fmt::format("cannot fetch the cached writes to inode {}", id.value));
}

}  // namespace rcfs::fuse
