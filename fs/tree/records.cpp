#include "rcfs/fs/tree/records.h"

#include <sys/stat.h>

#include <algorithm>
#include <bit>
#include <initializer_list>

#include "rcfs/base/wire.h"

namespace rcfs {
namespace {

constexpr unsigned kTypeShift = 12;

// The optional parts of an inode's record.
constexpr unsigned kHasAccessed = 1;  // else it equals `modified`
constexpr unsigned kHasChanged = 2;   // likewise
constexpr unsigned kHasSlot = 4;
constexpr unsigned kHasXattrs = 8;
constexpr unsigned kHasStored = 16;  // else it equals `size`
constexpr unsigned kHasTrim = 32;
constexpr unsigned kAllParts = 63;

std::string make_key(RecordKind kind, std::initializer_list<std::uint64_t> numbers,
                     std::string_view tail = {}) {
  std::string key(1, static_cast<char>(kind));
  for (const std::uint64_t number : numbers) {
    auto length = static_cast<unsigned>(divide_up(static_cast<unsigned>(std::bit_width(number)), 8));
    key.push_back(static_cast<char>(length));
    while (length-- > 0) key.push_back(static_cast<char>(number >> (8 * length)));
  }
  key.append(tail);
  return key;
}

// Reads a key and its value side by side.
class RecordReader {
 public:
  RecordReader(RecordKind kind, std::string_view key_bytes, std::string_view value_bytes)
      : key(key_bytes), value(value_bytes) {
    key.require(key.byte() == static_cast<std::uint8_t>(kind));
  }

  std::uint64_t key_number(std::uint64_t least = 1) {
    const std::string_view digits = key.raw(key.byte());
    std::uint64_t number = 0;
    for (const char digit : digits) number = number << 8U | static_cast<std::uint8_t>(digit);
    key.require(digits.size() <= sizeof number && !digits.starts_with('\0'));
    key.require(number >= least && number <= kMaxKeyNumber);
    return number;
  }

  Slot key_slot() {
    return {.directory = InodeId(key_number()),
            .cookie = DirectoryCookie(key_number(kDotDotCookie.value + 1))};
  }

  std::uint64_t number(std::uint64_t least = 1) {
    const std::uint64_t read = value.number(kMaxKeyNumber);
    value.require(read >= least);
    return read;
  }

  DirectoryCookie cookie() { return DirectoryCookie(number(kDotDotCookie.value + 1)); }

  std::uint32_t type() {
    const std::uint32_t read = std::uint32_t{value.byte()} << kTypeShift;
    value.require(is_file_type(read));
    return read;
  }

  Timestamp time() {
    return {.seconds = value.signed_number(), .nanoseconds = value.number<std::uint32_t>(999'999'999)};
  }

  // Reads the length, which ends both records of an extent.
  Extent extent(InodeId inode, FileOffset end, StripeId stripe, PayloadOffset offset) {
    const std::uint64_t length = number();
    value.require(length <= std::min(end.value, kLongestExtent) && offset.value + length <= kMaxKeyNumber);
    return {.inode = inode, .start = end - length, .location = {stripe, offset, length}};
  }

  template <typename T>
  Result<T> finish(std::string_view what, T record) const {
    RCFS_TRY(key.finish(what));
    RCFS_TRY(value.finish(what));
    return record;
  }

  WireReader key;
  WireReader value;
};

void write_time(WireWriter& writer, Timestamp time) {
  writer.signed_number(time.seconds).number(time.nanoseconds);
}

std::uint8_t type_byte(const Entry& entry) { return static_cast<std::uint8_t>(entry.type >> kTypeShift); }

unsigned parts_of(const Inode& inode) {
  return (inode.accessed != inode.modified ? kHasAccessed : 0) |
         (inode.changed != inode.modified ? kHasChanged : 0) | (inode.slot ? kHasSlot : 0) |
         (inode.xattr_names != 0 ? kHasXattrs : 0) | (inode.stored != inode.size ? kHasStored : 0) |
         (inode.trim_from ? kHasTrim : 0);
}

}  // namespace

bool Inode::is_directory() const { return S_ISDIR(mode); }
bool Inode::is_regular() const { return S_ISREG(mode); }
bool Inode::is_symlink() const { return S_ISLNK(mode); }
bool Inode::is_device() const { return S_ISCHR(mode) || S_ISBLK(mode); }

Attributes Inode::attributes() const {
  const std::uint64_t other_size = is_directory() ? kBlockSize : target.size();
  return {.id = id,
          .mode = mode,
          .links = links,
          .uid = uid,
          .gid = gid,
          .device = device,
          .size = is_regular() ? size : other_size,
          .blocks = divide_up(stored, 512),
          .accessed = accessed,
          .modified = modified,
          .changed = changed};
}

Extent Extent::clipped(FileOffset from, FileOffset to) const {
  from = std::max(from, start);
  to = std::min(to, end());
  RCFS_CHECK(from < to);
  return {.inode = inode,
          .start = from,
          .location = {location.stripe, location.offset + (from - start), to - from}};
}

bool is_file_type(std::uint32_t type) {
  return type == S_IFREG || type == S_IFDIR || type == S_IFLNK || type == S_IFCHR || type == S_IFBLK ||
         type == S_IFIFO || type == S_IFSOCK;
}

bool is_entry_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxNameLength && name != "." && name != ".." &&
         !name.contains('/') && !name.contains('\0');
}

KeyRange all_keys(RecordKind kind) {
  return {make_key(kind, {}), std::string(1, static_cast<char>(static_cast<char>(kind) + 1))};
}

KeyRange keys_of(RecordKind kind, std::uint64_t owner) {
  return {make_key(kind, {owner}), make_key(kind, {owner + 1})};
}

std::string back_reference_key(const Extent& extent) {
  const Location& at = extent.location;
  return make_key(RecordKind::back_reference,
                  {at.stripe.value, at.offset.value, extent.inode.value, extent.end().value});
}

std::string back_reference_bound(StripeId stripe, PayloadOffset offset) {
  return make_key(RecordKind::back_reference, {stripe.value, offset.value});
}

std::string name_key(InodeId directory, std::string_view name) {
  return make_key(RecordKind::name, {directory.value}, name);
}

std::string extent_key(InodeId inode, FileOffset end) {
  return make_key(RecordKind::extent, {inode.value, end.value});
}

std::string inode_key(InodeId inode) { return make_key(RecordKind::inode, {inode.value}); }

std::string link_key(const Link& link) {
  return make_key(RecordKind::link, {link.inode.value, link.slot.directory.value, link.slot.cookie.value});
}

std::string inode_ceiling_key() { return make_key(RecordKind::inode_ceiling, {}); }

std::string inode_count_key() { return make_key(RecordKind::inode_count, {}); }

std::string orphan_key(InodeId inode) { return make_key(RecordKind::orphan, {inode.value}); }

std::string listing_key(Slot slot) {
  return make_key(RecordKind::listing, {slot.directory.value, slot.cookie.value});
}

std::string xattr_key(InodeId inode, std::string_view name) {
  return make_key(RecordKind::xattr, {inode.value}, name);
}

std::string encode_back_reference(const Extent& extent) {
  return WireWriter().number(extent.location.length).take();
}

Result<Extent> decode_back_reference(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::back_reference, key, value);
  const StripeId stripe(reader.key_number());
  const PayloadOffset offset(reader.key_number(0));
  const InodeId inode(reader.key_number());
  const FileOffset end(reader.key_number());
  return reader.finish("back-reference", reader.extent(inode, end, stripe, offset));
}

std::string encode_extent(const Extent& extent) {
  const Location& at = extent.location;
  return WireWriter().number(at.stripe.value).number(at.offset.value).number(at.length).take();
}

Result<Extent> decode_extent(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::extent, key, value);
  const InodeId inode(reader.key_number());
  const FileOffset end(reader.key_number());
  const StripeId stripe(reader.number());
  const PayloadOffset offset(reader.number(0));
  return reader.finish("extent", reader.extent(inode, end, stripe, offset));
}

std::string encode_name(const Entry& entry) {
  return WireWriter().number(entry.child.value).number(entry.slot.cookie.value).byte(type_byte(entry)).take();
}

Result<Entry> decode_name(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::name, key, value);
  Entry entry;
  entry.slot.directory = InodeId(reader.key_number());
  entry.name = reader.key.rest();
  entry.child = InodeId(reader.number());
  entry.slot.cookie = reader.cookie();
  entry.type = reader.type();
  reader.key.require(is_entry_name(entry.name));
  return reader.finish("directory entry", std::move(entry));
}

std::string encode_listing(const Entry& entry) {
  return WireWriter().number(entry.child.value).byte(type_byte(entry)).raw(entry.name).take();
}

Result<Entry> decode_listing(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::listing, key, value);
  Entry entry;
  entry.slot = reader.key_slot();
  entry.child = InodeId(reader.number());
  entry.type = reader.type();
  entry.name = reader.value.rest();
  reader.value.require(is_entry_name(entry.name));
  return reader.finish("directory listing", std::move(entry));
}

std::string encode_inode(const Inode& inode) {
  const unsigned parts = parts_of(inode);
  WireWriter writer;
  writer.number(parts).number(inode.mode).number(inode.links).number(inode.uid).number(inode.gid);
  write_time(writer, inode.modified);
  if ((parts & kHasAccessed) != 0) write_time(writer, inode.accessed);
  if ((parts & kHasChanged) != 0) write_time(writer, inode.changed);
  if (inode.slot) writer.number(inode.slot->directory.value).number(inode.slot->cookie.value);
  if ((parts & kHasXattrs) != 0) writer.number(inode.xattr_names).number(inode.xattr_values);
  if (inode.is_regular()) writer.number(inode.size);
  if ((parts & kHasStored) != 0) writer.number(inode.stored);
  if (inode.trim_from) writer.number(inode.trim_from->value);
  if (inode.is_directory()) writer.number(inode.entries).number(inode.last_cookie.value);
  if (inode.is_device()) writer.number(inode.device);
  if (inode.is_symlink()) writer.raw(inode.target);
  return writer.take();
}

Result<Inode> decode_inode(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::inode, key, value);
  Inode inode;
  inode.id = InodeId(reader.key_number());
  const auto parts = reader.value.number<unsigned>(kAllParts);
  inode.mode = reader.value.number<std::uint32_t>();
  inode.links = reader.value.number<std::uint32_t>();
  inode.uid = reader.value.number<std::uint32_t>();
  inode.gid = reader.value.number<std::uint32_t>();
  reader.value.require(is_file_type(inode.type()));
  reader.value.require(inode.is_regular() || (parts & (kHasStored | kHasTrim)) == 0);
  inode.modified = reader.time();
  inode.accessed = (parts & kHasAccessed) != 0 ? reader.time() : inode.modified;
  inode.changed = (parts & kHasChanged) != 0 ? reader.time() : inode.modified;
  if ((parts & kHasSlot) != 0) inode.slot = {InodeId(reader.number()), reader.cookie()};
  if ((parts & kHasXattrs) != 0) {
    inode.xattr_names = reader.number();
    inode.xattr_values = reader.number(0);
  }
  if (inode.is_regular()) inode.size = reader.number(0);
  inode.stored = (parts & kHasStored) != 0 ? reader.number(0) : inode.size;
  if ((parts & kHasTrim) != 0) inode.trim_from = FileOffset(reader.number(inode.size));
  if (inode.is_directory()) {
    inode.entries = reader.number(0);
    inode.last_cookie = DirectoryCookie(reader.number(kDotDotCookie.value));
  }
  if (inode.is_device()) inode.device = reader.value.number();
  if (inode.is_symlink()) {
    inode.target = reader.value.rest();
    reader.value.require(!inode.target.empty() && inode.target.size() <= kMaxSymlinkLength &&
                         !inode.target.contains('\0'));
  }
  return reader.finish("inode", std::move(inode));
}

Result<Link> decode_link(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::link, key, value);
  return reader.finish("hard link", Link{InodeId(reader.key_number()), reader.key_slot()});
}

std::string encode_inode_ceiling(InodeId ceiling) { return WireWriter().number(ceiling.value).take(); }

Result<InodeId> decode_inode_ceiling(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::inode_ceiling, key, value);
  return reader.finish("inode counter", InodeId(reader.number(kRootInode.next().value)));
}

std::string encode_inode_count(std::uint64_t count) { return WireWriter().number(count).take(); }

Result<std::uint64_t> decode_inode_count(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::inode_count, key, value);
  return reader.finish("count of inodes", reader.number(0));
}

Result<InodeId> decode_orphan(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::orphan, key, value);
  return reader.finish("orphan record", InodeId(reader.key_number()));
}

Result<Xattr> decode_xattr(std::string_view key, std::string_view value) {
  RecordReader reader(RecordKind::xattr, key, value);
  const Xattr xattr{InodeId(reader.key_number()), reader.key.rest(), reader.value.rest()};
  reader.key.require(!xattr.name.empty() && xattr.name.size() <= kMaxXattrNameLength &&
                     !xattr.name.contains('\0'));
  reader.value.require(xattr.value.size() <= kMaxXattrSize);
  return reader.finish("extended attribute", xattr);
}

}  // namespace rcfs
