#include "rcfs/fs/fuse/operations.h"

namespace rcfs::fuse {
namespace {

// Programs size their buffers by this, and each write(2) costs a request.
constexpr blksize_t kPreferredIoSize = 128 * kKiB;

timespec to_timespec(Timestamp time) { return {time.seconds, time.nanoseconds}; }

}  // namespace

Timestamp to_timestamp(const timespec& time) {
  return {time.tv_sec, static_cast<std::uint32_t>(time.tv_nsec)};
}

Caller caller_of(fuse_req_t request) {
  const fuse_ctx& caller = *::fuse_req_ctx(request);
  return {caller.uid, caller.gid, caller.umask};
}

Status settle_names(fuse_req_t request, Status changed) {
  if (changed && syncs_names(context_of(request))) return tree_of(request).sync();
  return changed;
}

Result<Attributes> settle_names(fuse_req_t request, Result<Attributes> made) {
  if (!made) return made;
  const Status settled = settle_names(request, Status());
  if (settled) return made;
  tree_of(request).forget(made->id, 1);
  return std::unexpected(settled.error());
}

// Attributes that the kernel kept would let writes past the bar, or go on showing a writer's one block after
// the release. Dropping them at the release instead would make the kernel discard the reply to a request that
// the closing program has made since, and check its permissions against the mode from before an ACL.
double attribute_seconds(fuse_req_t request, const Attributes& attributes) {
  const Context& context = context_of(request);
  const bool passing = attributes.blocks == 0 && context.writers.may_be_closed(attributes.id);
  return passing || context.cache.bars_writes() || syncs_names(context) ? 0 : kCacheSeconds;
}

struct stat to_stat(fuse_req_t request, const Attributes& attributes) {
  struct stat status = {};
  status.st_ino = attributes.id.value;
  status.st_mode = attributes.mode;
  status.st_nlink = attributes.links;
  status.st_uid = attributes.uid;
  status.st_gid = attributes.gid;
  status.st_rdev = attributes.device;
  status.st_size = static_cast<off_t>(attributes.size);
  status.st_blksize = kPreferredIoSize;
  status.st_blocks = static_cast<blkcnt_t>(context_of(request).cache.blocks_to_show(attributes));
  status.st_atim = to_timespec(attributes.accessed);
  status.st_mtim = to_timespec(attributes.modified);
  status.st_ctim = to_timespec(attributes.changed);
  return status;
}

// Inode numbers are never reused, so one generation serves for all.
fuse_entry_param to_entry(fuse_req_t request, const Attributes& attributes) {
  const double seconds = attribute_seconds(request, attributes);
  return {.ino = attributes.id.value,
          .generation = 0,
          .attr = to_stat(request, attributes),
          .attr_timeout = seconds,
          .entry_timeout = syncs_names(context_of(request)) ? 0 : kCacheSeconds};
}

void reply_error(fuse_req_t request, const Error& error) {
  ::fuse_reply_err(request, context_of(request).errors.report(error));
}

void reply_status(fuse_req_t request, const Status& status) {
  if (!status) return reply_error(request, status.error());
  ::fuse_reply_err(request, 0);
}

void reply_entry(fuse_req_t request, const Result<Attributes>& attributes) {
  if (!attributes) return reply_error(request, attributes.error());
  Tree& tree = tree_of(request);
  const fuse_entry_param entry = to_entry(request, *attributes);
  // The kernel will never forget what it did not receive.
  if (::fuse_reply_entry(request, &entry) != 0) tree.forget(attributes->id, 1);
}

}  // namespace rcfs::fuse
