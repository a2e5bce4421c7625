// The tree's records in the pool's catalog. Every decoder takes untrusted bytes, and fails with
// `bad_message`.
//
// A key is a letter, then numbers that sort as they count (a length, then that many bytes, big-endian):
//
//   b stripe, offset, inode, end   length               an extent, found from its stripe
//   c                              how many inodes there are, beside the root
//   d directory, name              child, cookie, type  an entry, by name
//   e inode, end                   stripe, offset, length
//   i inode                        the inode
//   l inode, directory, cookie                          a name of an inode, other than the one in its record
//   n                              a number above every inode's
//   o inode                                             an inode that has no name, or extents left to trim
//   s directory, cookie            child, type, name    an entry, in the order of listing
//   x inode, name                  value                an extended attribute
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "rcfs/base/error.h"
#include "rcfs/fs/pool/ids.h"
#include "rcfs/fs/tree/limits.h"
#include "rcfs/fs/tree/types.h"

namespace rcfs {

enum class RecordKind : char {
  back_reference = 'b',
  inode_count = 'c',
  name = 'd',
  extent = 'e',
  inode = 'i',
  link = 'l',
  inode_ceiling = 'n',
  orphan = 'o',
  listing = 's',
  xattr = 'x',
};

// Bounds every number in a key, so that adding two cannot overflow.
inline constexpr std::uint64_t kMaxKeyNumber = kMaxFileSize;
inline constexpr std::uint32_t kPermissionBits = 07777;
// Bounds how far past a range the key of its last extent can lie.
inline constexpr std::uint64_t kLongestExtent = 64 * kMiB;
inline constexpr DirectoryCookie kDotCookie{1};
inline constexpr DirectoryCookie kDotDotCookie{2};

// Where an entry stands.
struct Slot {
  InodeId directory;
  DirectoryCookie cookie;

  friend bool operator==(const Slot&, const Slot&) = default;
};

struct Inode {
  InodeId id;
  std::uint32_t mode = 0;
  std::uint32_t links = 0;
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  Timestamp accessed;
  Timestamp modified;
  Timestamp changed;
  // One of its names, which for a directory gives the parent. Any others are link records.
  std::optional<Slot> slot;
  std::uint64_t xattr_names = 0;  // bytes, as kMaxXattrNames counts them; 0 if it has none
  std::uint64_t xattr_values = 0;

  // A regular file.
  std::uint64_t size = 0;
  std::uint64_t stored = 0;             // bytes in extents
  std::optional<FileOffset> trim_from;  // extents from here on lie past the size, and are being removed

  // A directory.
  std::uint64_t entries = 0;
  DirectoryCookie last_cookie = kDotDotCookie;

  std::uint64_t device = 0;
  std::string target;  // of a symbolic link

  [[nodiscard]] std::uint32_t type() const { return mode & ~kPermissionBits; }
  [[nodiscard]] bool is_directory() const;
  [[nodiscard]] bool is_regular() const;
  [[nodiscard]] bool is_symlink() const;
  [[nodiscard]] bool is_device() const;
  [[nodiscard]] FileOffset end() const { return FileOffset(size); }
  [[nodiscard]] Attributes attributes() const;
  friend bool operator==(const Inode&, const Inode&) = default;
};

struct Entry {
  Slot slot;
  std::string name;
  InodeId child;
  std::uint32_t type = 0;

  friend bool operator==(const Entry&, const Entry&) = default;
};

struct Link {
  InodeId inode;
  Slot slot;
};

struct Extent {
  InodeId inode;
  FileOffset start;
  Location location;

  [[nodiscard]] FileOffset end() const { return start + location.length; }
  // The part within [from, to), which it must overlap.
  [[nodiscard]] Extent clipped(FileOffset from, FileOffset to) const;
  friend bool operator==(const Extent&, const Extent&) = default;
};

// The views point into the record.
struct Xattr {
  InodeId inode;
  std::string_view name;
  std::string_view value;
};

// [first, limit).
struct KeyRange {
  std::string first;
  std::string limit;

  // Leaves the keys above `key`.
  void resume_after(std::string_view key) { first = std::string(key) + '\0'; }
};

KeyRange all_keys(RecordKind kind);
// Those whose first number is `owner`: an inode, or for back-references a stripe.
KeyRange keys_of(RecordKind kind, std::uint64_t owner);

std::string back_reference_key(const Extent& extent);
// Sorts below the back-references at `offset`, and above those before it.
std::string back_reference_bound(StripeId stripe, PayloadOffset offset);
std::string name_key(InodeId directory, std::string_view name);
std::string extent_key(InodeId inode, FileOffset end);
std::string inode_key(InodeId inode);
std::string link_key(const Link& link);
std::string inode_ceiling_key();
std::string inode_count_key();
std::string orphan_key(InodeId inode);
std::string listing_key(Slot slot);
std::string xattr_key(InodeId inode, std::string_view name);

std::string encode_back_reference(const Extent& extent);
std::string encode_name(const Entry& entry);
std::string encode_extent(const Extent& extent);
std::string encode_inode(const Inode& inode);
std::string encode_inode_ceiling(InodeId ceiling);
std::string encode_inode_count(std::uint64_t count);
std::string encode_listing(const Entry& entry);

Result<Extent> decode_back_reference(std::string_view key, std::string_view value);
Result<Entry> decode_name(std::string_view key, std::string_view value);
Result<Extent> decode_extent(std::string_view key, std::string_view value);
Result<Inode> decode_inode(std::string_view key, std::string_view value);
Result<Link> decode_link(std::string_view key, std::string_view value);
Result<InodeId> decode_inode_ceiling(std::string_view key, std::string_view value);
Result<std::uint64_t> decode_inode_count(std::string_view key, std::string_view value);
Result<InodeId> decode_orphan(std::string_view key, std::string_view value);
Result<Entry> decode_listing(std::string_view key, std::string_view value);
Result<Xattr> decode_xattr(std::string_view key, std::string_view value);

[[nodiscard]] bool is_file_type(std::uint32_t type);
// Whether an entry may bear this name.
[[nodiscard]] bool is_entry_name(std::string_view name);

}  // namespace rcfs
