#include "rcfs/fs/tree/acl.h"

#include <endian.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

namespace rcfs {
namespace {

constexpr unsigned kAllPermissions = ACL_READ | ACL_WRITE | ACL_EXECUTE;
constexpr unsigned kNamedTags = ACL_USER | ACL_GROUP;
constexpr unsigned kRequiredTags = ACL_USER_OBJ | ACL_GROUP_OBJ | ACL_OTHER;
constexpr auto kNoId = static_cast<std::uint32_t>(ACL_UNDEFINED_ID);

template <typename T>
T take(std::string_view& bytes) {
  T value{};
  bytes.copy(reinterpret_cast<char*>(&value), sizeof value);
  bytes.remove_prefix(sizeof value);
  return value;
}

template <typename T>
void append(std::string& bytes, const T& value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

}  // namespace

Result<Acl> Acl::decode(std::string_view bytes) {
  Acl acl;
  if (bytes.empty()) return acl;
  if (bytes.size() < sizeof(posix_acl_xattr_header)) return fail(std::errc::invalid_argument);
  if (le32toh(take<posix_acl_xattr_header>(bytes).a_version) != POSIX_ACL_XATTR_VERSION) {
    return fail(std::errc::operation_not_supported);
  }
  while (bytes.size() >= sizeof(posix_acl_xattr_entry)) {
    const auto entry = take<posix_acl_xattr_entry>(bytes);
    const std::uint16_t tag = le16toh(entry.e_tag);
    acl.entries_.push_back(
        {tag, le16toh(entry.e_perm), (tag & kNamedTags) != 0 ? le32toh(entry.e_id) : kNoId});
  }
  if (!bytes.empty() || (!acl.empty() && !acl.is_valid())) return fail(std::errc::invalid_argument);
  return acl;
}

// The tags are single bits, which rise in the order that the entries must have.
bool Acl::is_valid() const {
  unsigned seen = 0;
  unsigned previous = 0;
  for (const Rule& rule : entries_) {
    const unsigned tag = rule.tag;
    const bool known = tag != 0 && (tag & (tag - 1)) == 0 && tag <= ACL_OTHER;
    const bool fits = (tag & kNamedTags) != 0 ? tag >= previous && rule.id != kNoId : tag > previous;
    if (!known || !fits || rule.permissions > kAllPermissions) return false;
    seen |= tag;
    previous = tag;
  }
  return (seen & kRequiredTags) == kRequiredTags && ((seen & kNamedTags) == 0 || (seen & ACL_MASK) != 0);
}

std::string Acl::encode() const {
  std::string bytes;
  append(bytes, posix_acl_xattr_header{htole32(POSIX_ACL_XATTR_VERSION)});
  for (const Rule& rule : entries_) {
    append(bytes, posix_acl_xattr_entry{htole16(rule.tag), htole16(rule.permissions), htole32(rule.id)});
  }
  return bytes;
}

// In a valid ACL the owner comes first, the others last, and before them the mask or else the group.
std::uint32_t Acl::mode() const {
  return std::uint32_t{entries_.front().permissions} << 6U |
         std::uint32_t{entries_[entries_.size() - 2].permissions} << 3U | entries_.back().permissions;
}

void Acl::set_mode(std::uint32_t mode) {
  entries_.front().permissions = mode >> 6U & kAllPermissions;
  entries_[entries_.size() - 2].permissions = mode >> 3U & kAllPermissions;
  entries_.back().permissions = mode & kAllPermissions;
}

}  // namespace rcfs
