// The handlers of the kernel's requests, and what they share.
#pragma once

#include <atomic>

#include "rcfs/fs/fuse/error_reporter.h"
#include "rcfs/fs/fuse/kernel_cache.h"
#include "rcfs/fs/fuse/libfuse.h"
#include "rcfs/fs/fuse/mount_flags.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs::fuse {

// The session's user data.
struct Context {
  explicit Context(Tree& served) : tree(served) {}

  Tree& tree;
  ErrorReporter errors;
  Writers writers{tree, errors};
  KernelCache cache{tree, writers};
  MountFlags flags;
  std::atomic<std::uint64_t> writes_begun = 0;
  std::atomic<std::uint64_t> writes_ended = 0;
  // Set by INIT, before any other request.
  bool caches_listings = false;
};

void add_name_operations(fuse_lowlevel_ops& operations);
void add_attribute_operations(fuse_lowlevel_ops& operations);
void add_file_operations(fuse_lowlevel_ops& operations);

// libfuse has no handler for O_TMPFILE before 3.17. Its request and reply are those of CREATE, with the name
// "/", so this relabels it. Call it on each request before libfuse sees that.
void relabel_tmpfile_request(const fuse_buf& request);

// Nothing changes but through the kernel, so what it has cached stays true.
inline constexpr double kCacheSeconds = 365.0 * 24 * 3600;

inline Context& context_of(fuse_req_t request) {
  return *static_cast<Context*>(::fuse_req_userdata(request));
}
inline Tree& tree_of(fuse_req_t request) { return context_of(request).tree; }
// How long the kernel may keep them. Ask before `to_stat`.
double attribute_seconds(fuse_req_t request, const Attributes& attributes);
Caller caller_of(fuse_req_t request);

// Whether a change to a directory waits to be durable. If only that fails, the kernel takes the change for
// undone while the tree has it. So on such a mount the kernel may keep no names, listings or attributes.
inline bool syncs_names(const Context& context) {
  return context.flags.synchronous || context.flags.synchronous_names;
}
// Passes on the outcome of a change to a directory: with `syncs_names`, once that is durable.
Status settle_names(fuse_req_t request, Status changed);
// Gives up the tree's lookup if that fails.
Result<Attributes> settle_names(fuse_req_t request, Result<Attributes> made);

Timestamp to_timestamp(const timespec& time);
struct stat to_stat(fuse_req_t request, const Attributes& attributes);
fuse_entry_param to_entry(fuse_req_t request, const Attributes& attributes);

// Each of these ends the request, which is then freed.
void reply_error(fuse_req_t request, const Error& error);
void reply_status(fuse_req_t request, const Status& status);
// Takes over the lookup that the tree counted.
void reply_entry(fuse_req_t request, const Result<Attributes>& attributes);

}  // namespace rcfs::fuse
