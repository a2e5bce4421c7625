// Files and directories on a pool, addressed by inode.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/error.h"
#include "rcfs/fs/pool/status.h"
#include "rcfs/fs/tree/limits.h"
#include "rcfs/fs/tree/types.h"

namespace rcfs {

class Pool;
struct TreeCore;

// Thread-safe. It checks no permissions. A refusal has the code that ext4 would give and no message; an inode
// that does not exist is `no_such_file_or_directory`. A fault of the pool, or a malformed record, is
// `io_error` with a message, unless it is `no_space_on_device` or `read_only_file_system`.
//
// A crash keeps or loses each operation whole (but see limits.h), and in order. A full pool still admits
// unlink, rmdir, rename, setattr, removexattr and punching.
//
// Calls marked "Holds" count one lookup of the inode that they yield, as an open handle does too. An inode
// without a name lives until its last lookup is forgotten, or the tree is closed or next opened.
class Tree {
 public:
  // Makes the root if there is none (a read-only pool shows an empty one), and finishes the deletions that a
  // crash cut short. The pool must outlive the tree, and carry one tree at a time.
  static Result<std::unique_ptr<Tree>> open(Pool& pool, TreeOptions options = {});

  // Stops the tree's thread and writes nothing.
  ~Tree();

  // Stops the tree's thread, forgets all lookups and deletes what only they kept. No other call may be under
  // way, and only the destructor may follow. Closing the pool then makes everything durable.
  Status close();

  // One round of what the tree's own thread does, if the pool's environment has threads: finish deletions,
  // clean. Yields whether another round may have work; once it has not, rounds do no I/O until the next
  // change.
  Result<bool> maintain();

  [[nodiscard]] Timestamp now() const;
  [[nodiscard]] AccessTimes access_times() const;
  // Whether reading it now would stamp its access time.
  [[nodiscard]] bool is_access_due(const Attributes& inode) const;

  // Inodes.

  // Holds. "." works on an inode of any type, held or not; ".." of the root is the root.
  Result<Attributes> lookup(InodeId directory, std::string_view name);
  // A deletion that fails here is logged, and tried again by `maintain`.
  void forget(InodeId id, std::uint64_t lookups);
  Result<Attributes> getattr(InodeId id);
  // Also truncates. A new mode is carried into the access ACL.
  Result<Attributes> setattr(InodeId id, const AttributeChanges& changes);

  // Names.

  // Holds. Makes any type but a directory or a symbolic link; a mode without a type means a regular file.
  Result<Attributes> mknod(InodeId directory, std::string_view name, std::uint32_t mode, std::uint64_t device,
                           const Caller& caller);
  // Holds. Makes a regular file and opens it.
  Result<CreatedFile> create(InodeId directory, std::string_view name, std::uint32_t mode,
                             const Caller& caller);
  // Holds. The same, with no name until `link` gives it one.
  Result<CreatedFile> create_nameless(InodeId directory, std::uint32_t mode, const Caller& caller);
  // Holds.
  Result<Attributes> mkdir(InodeId directory, std::string_view name, std::uint32_t mode,
                           const Caller& caller);
  // Holds.
  Result<Attributes> symlink(InodeId directory, std::string_view name, std::string_view target,
                             const Caller& caller);
  Result<std::string> readlink(InodeId id);
  // Holds.
  Result<Attributes> link(InodeId id, InodeId directory, std::string_view name);
  Status unlink(InodeId directory, std::string_view name);
  Status rmdir(InodeId directory, std::string_view name);
  // With `whiteout`, that caller's character device 0:0 takes the old name, as overlayfs needs.
  Status rename(InodeId from_directory, std::string_view from_name, InodeId to_directory,
                std::string_view to_name, RenameMode mode = RenameMode::replace,
                std::optional<Caller> whiteout = {});

  // Lists from a cookie on, "." and ".." first. It fails only if no entry was taken: the next call meets the
  // fault again. Directories need no handle.
  Status readdir(InodeId directory, DirectoryCookie from, const EntryVisitor& visit);
  // Holds each entry that the visitor takes, except "." and "..".
  Status readdirplus(InodeId directory, DirectoryCookie from, const EntryPlusVisitor& visit);

  // The contents of regular files. Of these calls none stamps `modified` or `changed`: a caller that caches
  // writes knows those times better, and sends them by `setattr`.

  Result<HandleId> open_file(InodeId id);
  void release(HandleId handle);
  // Short only at the end of the file. The caller must not change the pieces. A handle that reads in sequence
  // is read ahead of.
  Result<std::vector<Buffer>> read(HandleId handle, FileOffset offset, std::size_t size,
                                   ReadKind kind = ReadKind::stamped);
  Status write(InodeId id, FileOffset offset, Bytes bytes);
  Status fallocate(InodeId id, FallocateMode mode, FileOffset offset, std::uint64_t length);
  // Exact to the byte. `no_such_device_or_address` at or past the end, and for data after the last.
  Result<FileOffset> seek(InodeId id, FileOffset from, SeekTarget target);
  // Shares the bytes, holes and all, and yields how many: fewer than asked at the end of the source or past
  // kMaxAtomicExtents, and 0 only if there are none to copy.
  Result<std::uint64_t> copy_range(InodeId from, FileOffset from_offset, InodeId to, FileOffset to_offset,
                                   std::uint64_t length);

  // Extended attributes: "user.", "trusted.", "security." and the two POSIX ACLs in Linux's encoding.

  // `no_message_available` (ENODATA) if there is none.
  Result<std::string> getxattr(InodeId id, std::string_view name);
  Result<std::vector<std::string>> listxattr(InodeId id);
  // An access ACL sets the mode too. With `clear_setgid`, for a caller outside the file's group, it also
  // clears that bit.
  Status setxattr(InodeId id, std::string_view name, std::string_view value, XattrMode mode = XattrMode::set,
                  bool clear_setgid = false);
  Status removexattr(InodeId id, std::string_view name);

  // The whole tree.

  // These two do no disk I/O. Inodes have no limit of their own.
  Usage statfs();
  [[nodiscard]] std::uint64_t inode_count() const;
  // Returns once every finished operation is durable.
  Status sync();
  [[nodiscard]] WriteCounts write_counts() const;

  // Moves every readable byte out of the stripes in Pool::lost_runs, so that only the lost ranges stay.
  Status salvage(const KeepGoing& keep_going = {});
  // Every path, such as "/a/b", of the files that have bytes in a lost run, sorted.
  Result<std::vector<std::string>> damaged_files();
  // Verifies that the records agree with each other and with the pool, beside any other calls. On a writable
  // pool it mends what follows from the rest, and never discards file data.
  Result<CheckReport> check(const KeepGoing& keep_going = {});

 private:
  explicit Tree(std::unique_ptr<TreeCore> core);

  std::unique_ptr<TreeCore> core_;
};

}  // namespace rcfs
