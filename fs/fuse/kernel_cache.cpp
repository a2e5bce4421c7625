#include "rcfs/fs/fuse/kernel_cache.h"

#include <sys/sysmacros.h>

#include <filesystem>
#include <optional>

#include "rcfs/fs/fuse/libfuse.h"
#include "rcfs/fs/fuse/own_mount.h"

namespace rcfs::fuse {
namespace {

// Half of the workers, so that some are left to answer them.
constexpr unsigned kMostAskingByHandle = 16;

// Looking at the process's descriptor sends no request.
std::optional<FileOffset> size_by_descriptor(pid_t process, dev_t device, InodeId id) {
  std::error_code error;
  for (std::filesystem::directory_iterator entry(fmt::format("/proc/{}/fd", process), error), end;
       entry != end; entry.increment(error)) {
    struct statx file = {};
    if (::statx(AT_FDCWD, entry->path().c_str(), AT_STATX_DONT_SYNC, STATX_INO | STATX_SIZE, &file) == 0 &&
        makedev(file.stx_dev_major, file.stx_dev_minor) == device && file.stx_ino == id.value) {
      return FileOffset(file.stx_size);
    }
  }
  return std::nullopt;
}

}  // namespace

std::uint64_t KernelCache::blocks_to_show(const Attributes& file) const {
  return file.blocks == 0 && writers_.has(file.id) ? 1 : file.blocks;
}

void KernelCache::refresh_blocks(InodeId id) {
  if (const Result<Attributes> file = tree_.getattr(id); !file || file->blocks == 0) drop_attributes(id);
}

// The size with the cached writes, which no request carries. An NFS server has no descriptors, and a process
// in an outer PID namespace no id.
std::optional<FileOffset> KernelCache::size_in_kernel(InodeId id, pid_t caller) {
  std::optional<FileOffset> size = size_by_descriptor(caller, device_, id);
  if (size) return size;
  if (++asking_by_handle_ <= kMostAskingByHandle) size = size_by_handle(source_, id);
  --asking_by_handle_;
  return size;
}

Result<FileOffset> KernelCache::seek(InodeId id, FileOffset from, SeekTarget target, pid_t caller) {
  if (!writers_.still_has(id)) return tree_.seek(id, from, target);
  const std::optional<FileOffset> size = size_in_kernel(id, caller);
  // The kernel then gives the answers below by itself, but for every file and as long as the mount lasts.
  if (!size) return fail(std::errc::function_not_supported);
  if (from >= *size) return fail(std::errc::no_such_device_or_address);
  return target == SeekTarget::data ? from : *size;
}

void KernelCache::bar_writes() {
  barred_ = true;
  for (const InodeId id : writers_.files()) drop_attributes(id);
}

void KernelCache::drop_listing(InodeId id) { ::fuse_lowlevel_notify_inval_inode(session_, id.value, 0, 0); }

// A negative offset leaves the pages alone. It fails only if the kernel has let go of the file.
void KernelCache::drop_attributes(InodeId id) {
  ::fuse_lowlevel_notify_inval_inode(session_, id.value, -1, 0);
}

}  // namespace rcfs::fuse
