// Requests about an inode's attributes, plain and extended, and about the whole filesystem's.
#include <linux/fs.h>
#include <sys/xattr.h>

#include <algorithm>
#include <cerrno>
#include <climits>

#include "rcfs/fs/fuse/operations.h"

namespace rcfs::fuse {
namespace {

void reply_attributes(fuse_req_t request, const Result<Attributes>& attributes) {
  if (!attributes) return reply_error(request, attributes.error());
  const double seconds = attribute_seconds(request, *attributes);
  const struct stat status = to_stat(request, *attributes);
  ::fuse_reply_attr(request, &status, seconds);
}

void on_getattr(fuse_req_t request, fuse_ino_t inode, fuse_file_info* file) {
  const Context& context = context_of(request);
  if (context.cache.bars_writes() && context.writers.has(InodeId(inode)))
    return reply_status(request, fail(std::errc::not_connected));
  // write(2) asks with its handle, and stat(2) without. The kernel itself would go on caching writes that
  // fail, so a program that writes until the pool is full would never end.
  if (const int error =
          file != nullptr ? context.writers.lasting_error(InodeId(inode), HandleId(file->fh)) : 0) {
    ::fuse_reply_err(request, error);
    return;
  }
  reply_attributes(request, tree_of(request).getattr(InodeId(inode)));
}

// A caller whose groups cannot be read counts as an outsider.
bool may_keep_setgid(fuse_req_t request, gid_t group) {
  const Caller caller = caller_of(request);
  if (caller.uid == 0 || caller.gid == group) return true;
  std::vector<gid_t> groups(NGROUPS_MAX);
  const int count = ::fuse_req_getgroups(request, NGROUPS_MAX, groups.data());
  groups.resize(static_cast<std::size_t>(std::clamp(count, 0, NGROUPS_MAX)));
  return std::ranges::count(groups, group) != 0;
}

// Linux clears setgid without group execute too, when one outside the group changes a file's contents or
// owner. For FUSE it forgets that case, and a write then arrives as a request to clear only setuid, or
// nothing.
Status clear_setgid_of_outsider(fuse_req_t request, InodeId id, int fields, AttributeChanges& changes) {
  const uid_t user = caller_of(request).uid;
  const bool only_times = !changes.mode && !changes.size && !changes.uid && !changes.gid &&
                          (changes.accessed || changes.modified);
  if (user == 0 || only_times) return {};
  const Attributes file = RCFS_TRY(tree_of(request).getattr(id));
  if (S_ISDIR(file.mode) || (file.mode & (S_ISGID | S_IXGRP)) != S_ISGID) return {};
  // The kernel judges a chmod rightly, and knows the caller's capabilities.
  const bool is_chmod = changes.mode && *changes.mode != (file.mode ^ S_ISUID);
  if (is_chmod || may_keep_setgid(request, file.gid)) return {};
  // chown(-1, -1) has passed no check of ownership. It carries a time only for a regular file.
  if (fields == (S_ISREG(file.mode) ? FUSE_SET_ATTR_CTIME : 0) && user != file.uid)
    return fail(std::errc::operation_not_permitted);
  changes.mode = changes.mode.value_or(file.mode) & ~std::uint32_t{S_ISGID};
  return {};
}

// The times of cached writes arrive here too. For "now" the kernel sends its own reading, which is kept, so
// that the time that it has cached is also the one that is stored.
void on_setattr(fuse_req_t request, fuse_ino_t inode, struct stat* wanted, int fields,
                fuse_file_info* /*file*/) {
  const auto has = [fields](int field) { return (fields & field) != 0; };
  AttributeChanges changes{.caller_stamps_files = true};
  if (has(FUSE_SET_ATTR_MODE)) changes.mode = wanted->st_mode;
  if (has(FUSE_SET_ATTR_UID)) changes.uid = wanted->st_uid;
  if (has(FUSE_SET_ATTR_GID)) changes.gid = wanted->st_gid;
  if (has(FUSE_SET_ATTR_SIZE)) changes.size = static_cast<std::uint64_t>(wanted->st_size);
  if (has(FUSE_SET_ATTR_ATIME)) changes.accessed = to_timestamp(wanted->st_atim);
  if (has(FUSE_SET_ATTR_MTIME)) changes.modified = to_timestamp(wanted->st_mtim);
  if (has(FUSE_SET_ATTR_CTIME)) changes.changed = to_timestamp(wanted->st_ctim);
  if (const Status allowed = clear_setgid_of_outsider(request, InodeId(inode), fields, changes); !allowed)
    return reply_error(request, allowed.error());
  reply_attributes(request, tree_of(request).setattr(InodeId(inode), changes));
}

// Inodes have no limit of their own, so the free ones are as many as the free space has room for.
void on_statfs(fuse_req_t request, fuse_ino_t /*inode*/) {
  constexpr std::uint64_t kBytesForAnInode = 512;
  const Usage usage = tree_of(request).statfs();
  struct statvfs figures = {};
  figures.f_bsize = figures.f_frsize = kBlockSize;
  figures.f_blocks = usage.capacity / kBlockSize;
  figures.f_bavail = usage.free / kBlockSize;
  figures.f_bfree = std::max(subtract_or_zero(usage.capacity, usage.used), usage.free) / kBlockSize;
  const std::uint64_t inodes = tree_of(request).inode_count();
  // A 32-bit program gets EOVERFLOW for a larger total.
  const std::uint64_t most_free = inodes < INT32_MAX ? UINT32_MAX - inodes : UINT32_MAX;
  figures.f_ffree = figures.f_favail = std::min(usage.free / kBytesForAnInode, most_free);
  figures.f_files = inodes + figures.f_ffree;
  figures.f_namemax = kMaxNameLength;
  ::fuse_reply_statfs(request, &figures);
}

// A caller that offers no room is asking for the size.
void reply_value(fuse_req_t request, const Result<std::string>& value, std::size_t room) {
  if (!value) return reply_error(request, value.error());
  if (room == 0) {
    ::fuse_reply_xattr(request, value->size());
  } else if (value->size() <= room) {
    ::fuse_reply_buf(request, value->data(), value->size());
  } else {
    reply_status(request, fail(std::errc::result_out_of_range));
  }
}

void on_getxattr(fuse_req_t request, fuse_ino_t inode, const char* name, std::size_t room) {
  // The kernel asks this at each write(2), which is all that we see of one that it caches.
  if (std::string_view(name) == "security.capability")
    context_of(request).writers.note_write_call(InodeId(inode));
  reply_value(request, tree_of(request).getxattr(InodeId(inode), name), room);
}

Result<std::string> visible_names(fuse_req_t request, InodeId id) {
  std::string list;
  for (const std::string& name : RCFS_TRY(tree_of(request).listxattr(id))) {
    if (caller_of(request).uid == 0 || !name.starts_with("trusted.")) list.append(name).push_back('\0');
  }
  return list;
}

void on_listxattr(fuse_req_t request, fuse_ino_t inode, std::size_t room) {
  reply_value(request, visible_names(request, InodeId(inode)), room);
}

Status set_xattr(fuse_req_t request, InodeId id, std::string_view name, std::string_view value, int flags) {
  XattrMode mode = XattrMode::set;
  if ((flags & XATTR_CREATE) != 0) mode = XattrMode::create;
  if ((flags & XATTR_REPLACE) != 0) mode = XattrMode::replace;
  // The kernel could tell us this, but libfuse 3.14 does not ask it to.
  bool clear_setgid = false;
  if (name == "system.posix_acl_access") {
    const Attributes file = RCFS_TRY(tree_of(request).getattr(id));
    clear_setgid = (file.mode & S_ISGID) != 0 && !may_keep_setgid(request, file.gid);
  }
  return tree_of(request).setxattr(id, name, value, mode, clear_setgid);
}

void on_setxattr(fuse_req_t request, fuse_ino_t inode, const char* name, const char* value, std::size_t size,
                 int flags) {
  reply_status(request, set_xattr(request, InodeId(inode), name, {value, size}, flags));
}

void on_removexattr(fuse_req_t request, fuse_ino_t inode, const char* name) {
  reply_status(request, tree_of(request).removexattr(InodeId(inode), name));
}

// No file has any of chattr's flags. The kernel asks for both forms of them before it sets either.
void on_ioctl(fuse_req_t request, fuse_ino_t /*inode*/, unsigned command, void* /*address*/,
              fuse_file_info* /*file*/, unsigned /*flags*/, const void* input, std::size_t input_size,
              std::size_t output_size) {
  const fsxattr none = {};
  if (command == FS_IOC_GETFLAGS || command == FS_IOC_FSGETXATTR) {
    ::fuse_reply_ioctl(request, 0, &none, std::min(sizeof none, output_size));
  } else if (command != FS_IOC_SETFLAGS && command != FS_IOC_FSSETXATTR) {
    ::fuse_reply_err(request, ENOTTY);
  } else if (std::string_view(static_cast<const char*>(input), input_size).find_first_not_of('\0') ==
             std::string_view::npos) {
    ::fuse_reply_ioctl(request, 0, nullptr, 0);
  } else {
    ::fuse_reply_err(request, EOPNOTSUPP);
  }
}

}  // namespace

void add_attribute_operations(fuse_lowlevel_ops& operations) {
  operations.getattr = on_getattr;
  operations.setattr = on_setattr;
  operations.statfs = on_statfs;
  operations.ioctl = on_ioctl;
  operations.getxattr = on_getxattr;
  operations.listxattr = on_listxattr;
  operations.setxattr = on_setxattr;
  operations.removexattr = on_removexattr;
}

}  // namespace rcfs::fuse
