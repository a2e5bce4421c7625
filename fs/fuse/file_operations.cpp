// Requests about the contents of regular files. There is no handler for locks, which the kernel keeps by
// itself.
#include <linux/falloc.h>
#include <linux/fuse.h>

#include <algorithm>
#include <cerrno>
#include <climits>

#include "rcfs/fs/fuse/operations.h"

namespace rcfs::fuse {
namespace {

// The reply counts in 32 bits.
constexpr std::uint64_t kLongestCopy = 2 * kGiB;

FileOffset to_offset(off_t offset) { return FileOffset(static_cast<std::uint64_t>(offset)); }

bool is_writer(const fuse_file_info& file) { return (file.flags & O_ACCMODE) != O_RDONLY; }

// The kernel reads through a handle that is only for writing to fill the rest of a page.
ReadKind read_kind(const fuse_file_info& file) {
  const bool unnoticed = (file.flags & O_NOATIME) != 0 || (file.flags & O_ACCMODE) == O_WRONLY;
  return unnoticed ? ReadKind::unnoticed : ReadKind::stamped;
}

// A read that the kernel serves from its cache would stamp no access time.
bool must_see_reads(Tree& tree, InodeId id, const fuse_file_info& file) {
  if (tree.access_times() == AccessTimes::never || read_kind(file) == ReadKind::unnoticed) return false;
  const Result<Attributes> attributes = tree.getattr(id);
  return attributes && tree.is_access_due(*attributes);
}

// Yields whether this is the file's first writer.
bool begin_use(Context& context, InodeId id, HandleId handle, fuse_file_info& file) {
  file.fh = handle.value;
  file.keep_cache = 1;
  return is_writer(file) && context.writers.add(id, handle);
}

void end_use(Context& context, InodeId id, const fuse_file_info& file) {
  if (is_writer(file)) context.writers.remove(id, HandleId(file.fh));
  context.tree.release(HandleId(file.fh));
}

void on_open(fuse_req_t request, fuse_ino_t inode, fuse_file_info* file) {
  Context& context = context_of(request);
  if (is_writer(*file) && context.cache.bars_writes())
    return reply_status(request, fail(std::errc::not_connected));
  const InodeId id(inode);
  const Result<HandleId> handle = context.tree.open_file(id);
  if (!handle) return reply_error(request, handle.error());
  if (begin_use(context, id, *handle, *file)) context.cache.refresh_blocks(id);
  if (must_see_reads(context.tree, id, *file)) file->keep_cache = 0;
  if (::fuse_reply_open(request, file) != 0) end_use(context, id, *file);
}

Result<CreatedFile> create_file(fuse_req_t request, InodeId directory, std::string_view name, mode_t mode) {
  Tree& tree = tree_of(request);
  if (name == "/") return tree.create_nameless(directory, mode, caller_of(request));
  const CreatedFile created = RCFS_TRY(tree.create(directory, name, mode, caller_of(request)));
  const Result<Attributes> settled = settle_names(request, created.attributes);
  if (settled) return created;
  tree.release(created.handle);
  return std::unexpected(settled.error());
}

void on_create(fuse_req_t request, fuse_ino_t directory, const char* name, mode_t mode,
               fuse_file_info* file) {
  Context& context = context_of(request);
  if (context.cache.bars_writes()) return reply_status(request, fail(std::errc::not_connected));
  const Result<CreatedFile> created = create_file(request, InodeId(directory), name, mode);
  if (!created) return reply_error(request, created.error());
  const InodeId id = created->attributes.id;
  begin_use(context, id, created->handle, *file);
  const fuse_entry_param entry = to_entry(request, created->attributes);
  if (::fuse_reply_create(request, &entry, file) == 0) return;
  end_use(context, id, *file);
  context.tree.forget(id, 1);
}

// With the writeback cache the kernel ignores `noflush`, so readers come here too. After ENOSYS nobody does.
void on_flush(fuse_req_t request, fuse_ino_t inode, fuse_file_info* file) {
  Context& context = context_of(request);
  ::fuse_reply_err(request, context.flags.read_only
                                ? ENOSYS
                                : context.writers.note_close(InodeId(inode), HandleId(file->fh)));
}

void on_release(fuse_req_t request, fuse_ino_t inode, fuse_file_info* file) {
  end_use(context_of(request), InodeId(inode), *file);
  ::fuse_reply_err(request, 0);
}

void on_read(fuse_req_t request, fuse_ino_t /*inode*/, std::size_t size, off_t offset, fuse_file_info* file) {
  const Result<std::vector<Buffer>> pieces =
      tree_of(request).read(HandleId(file->fh), to_offset(offset), size, read_kind(*file));
  if (!pieces) return reply_error(request, pieces.error());
  // With the reply's header, these would be more than one system call takes.
  if (pieces->size() >= IOV_MAX) {
    std::string joined;
    for (const Buffer& piece : *pieces) joined += as_text(piece.bytes());
    ::fuse_reply_buf(request, joined.data(), joined.size());
    return;
  }
  std::vector<iovec> parts(pieces->size());
  std::ranges::transform(*pieces, parts.begin(),
                         [](const Buffer& piece) { return iovec{piece.data(), piece.size()}; });
  ::fuse_reply_iov(request, parts.data(), static_cast<int>(parts.size()));
}

// The kernel has resolved O_APPEND already, and a cached write may come through any of the file's handles.
void on_write(fuse_req_t request, fuse_ino_t inode, const char* bytes, std::size_t size, off_t offset,
              fuse_file_info* file) {
  Context& context = context_of(request);
  const InodeId id(inode);
  const bool cached = file->writepage != 0;
  ++context.writes_begun;
  const Status written = context.tree.write(id, to_offset(offset), as_bytes({bytes, size}));
  ++context.writes_ended;
  if (written) {
    ::fuse_reply_write(request, size);
    return;
  }
  const int error_number = context.errors.report(written.error());
  if (cached) {
    context.writers.note_failed_write(id, error_number);
    context.cache.drop_attributes(id);
  }
  ::fuse_reply_err(request, error_number);
}

void on_fsync(fuse_req_t request, fuse_ino_t inode, int /*data_only*/, fuse_file_info* file) {
  context_of(request).writers.note_fsync(InodeId(inode), HandleId(file->fh));
  reply_status(request, tree_of(request).sync());
}

Result<FallocateMode> fallocate_mode(int flags) {
  switch (flags) {
    case 0:
      return FallocateMode::allocate;
    case FALLOC_FL_KEEP_SIZE:
      return FallocateMode::allocate_keep_size;
    case FALLOC_FL_ZERO_RANGE:
      return FallocateMode::zero;
    case FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE:
    case FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE:
      return FallocateMode::punch;
    default:
      return fail(std::errc::operation_not_supported);
  }
}

void on_fallocate(fuse_req_t request, fuse_ino_t inode, int flags, off_t offset, off_t length,
                  fuse_file_info* /*file*/) {
  const Result<FallocateMode> mode = fallocate_mode(flags);
  if (!mode) return reply_error(request, mode.error());
  reply_status(request, tree_of(request).fallocate(InodeId(inode), *mode, to_offset(offset),
                                                   static_cast<std::uint64_t>(length)));
}

void on_copy_file_range(fuse_req_t request, fuse_ino_t from, off_t from_offset, fuse_file_info* /*from_file*/,
                        fuse_ino_t to, off_t to_start, fuse_file_info* /*to_file*/, std::size_t length,
                        int /*flags*/) {
  const Result<std::uint64_t> copied =
      tree_of(request).copy_range(InodeId(from), to_offset(from_offset), InodeId(to), to_offset(to_start),
                                  std::min<std::uint64_t>(length, kLongestCopy));
  if (!copied) return reply_error(request, copied.error());
  ::fuse_reply_write(request, *copied);
}

// The kernel asks without writing its dirty pages first, and a program that trusted the tree's holes would
// skip them.
void on_lseek(fuse_req_t request, fuse_ino_t inode, off_t offset, int whence, fuse_file_info* /*file*/) {
  if (offset < 0) return reply_status(request, fail(std::errc::no_such_device_or_address));
  const SeekTarget target = whence == SEEK_DATA ? SeekTarget::data : SeekTarget::hole;
  const Result<FileOffset> found =
      context_of(request).cache.seek(InodeId(inode), to_offset(offset), target, ::fuse_req_ctx(request)->pid);
  if (!found) return reply_error(request, found.error());
  ::fuse_reply_lseek(request, static_cast<off_t>(found->value));
}

}  // namespace

void relabel_tmpfile_request(const fuse_buf& request) {
  // Headers before Linux 6.1 lack its name.
  constexpr std::uint32_t kTmpfile = 51;
  std::uint32_t& opcode = static_cast<fuse_in_header*>(request.mem)->opcode;
  if (opcode == kTmpfile) opcode = FUSE_CREATE;
}

void add_file_operations(fuse_lowlevel_ops& operations) {
  operations.open = on_open;
  operations.create = on_create;
  operations.flush = on_flush;
  operations.release = on_release;
  operations.read = on_read;
  operations.write = on_write;
  operations.fsync = on_fsync;
  operations.fsyncdir = on_fsync;
  operations.fallocate = on_fallocate;
  operations.copy_file_range = on_copy_file_range;
  operations.lseek = on_lseek;
}

}  // namespace rcfs::fuse
