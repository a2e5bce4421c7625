#include "rcfs/fs/tree/xattrs.h"

#include <sys/stat.h>

#include "rcfs/fs/tree/acl.h"
#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

constexpr std::uint32_t kRwxBits = ACCESSPERMS;

bool is_acl(std::string_view name) { return name == kAccessAcl || name == kDefaultAcl; }

Status validate_xattr_name(std::string_view name) {
  if (name.empty() || name.size() > kMaxXattrNameLength) return fail(std::errc::result_out_of_range);
  if (is_acl(name)) return {};
  for (const std::string_view prefix : {"user.", "trusted.", "security."}) {
    if (!name.starts_with(prefix)) continue;
    if (name == prefix || name.contains('\0')) return fail(std::errc::invalid_argument);
    return {};
  }
  return fail(std::errc::operation_not_supported);
}

Result<std::optional<std::string>> find_xattr(View& view, const Inode& inode, std::string_view name) {
  if (inode.xattr_names == 0) return std::nullopt;
  const std::string key = xattr_key(inode.id, name);
  std::optional<std::string> value = RCFS_TRY(from_pool(view.get(key)));
  if (value) RCFS_TRY(from_pool(decode_xattr(key, *value)));
  return value;
}

Result<Acl> load_acl(View& view, const Inode& inode, std::string_view name) {
  Result<Acl> acl = Acl::decode(RCFS_TRY(find_xattr(view, inode, name)).value_or(""));
  if (!acl)
    return fail(std::errc::io_error, "inode {} has a malformed ACL; set or remove it", inode.id.value);
  return acl;
}

// Sets an attribute or, given no value, removes it.
Status change_xattr(Transaction& transaction, Inode& inode, std::string_view name,
                    std::optional<std::string_view> value, XattrMode mode = XattrMode::set) {
  const std::optional<std::string> old = RCFS_TRY(find_xattr(transaction, inode, name));
  if (old && mode == XattrMode::create) return fail(std::errc::file_exists);
  if (!old && mode == XattrMode::replace) return fail(std::errc::no_message_available);
  if (old) {
    inode.xattr_names = subtract_or_zero(inode.xattr_names, name.size() + 1);
    inode.xattr_values = subtract_or_zero(inode.xattr_values, old->size());
  }
  if (!value) {
    if (old) transaction.erase(xattr_key(inode.id, name));
    return {};
  }
  inode.xattr_names += name.size() + 1;
  inode.xattr_values += value->size();
  if (inode.xattr_names > kMaxXattrNames || inode.xattr_values > kMaxXattrValues) {
    return fail(std::errc::no_space_on_device);
  }
  transaction.put(xattr_key(inode.id, name), *value);
  return {};
}

Status set_acl(Transaction& transaction, Inode& inode, std::string_view name, const Acl& acl,
               bool clear_setgid) {
  if (inode.is_symlink()) return fail(std::errc::operation_not_supported);
  if (acl.empty()) return change_xattr(transaction, inode, name, std::nullopt);
  if (name == kDefaultAcl) {
    if (!inode.is_directory()) return fail(std::errc::permission_denied);
  } else {
    inode.mode = (inode.mode & ~kRwxBits) | acl.mode();
    if (clear_setgid) inode.mode &= ~std::uint32_t{S_ISGID};
    if (!acl.is_extended()) return change_xattr(transaction, inode, name, std::nullopt);
  }
  return change_xattr(transaction, inode, name, acl.encode());
}

Status change_inode(TreeCore& core, InodeId id, Purpose purpose,
                    const std::function<Status(Transaction&, Inode&)>& change) {
  Transaction transaction = RCFS_TRY(core.cleaner.admit(purpose));
  Inode inode = RCFS_TRY(core.load(transaction, id));
  RCFS_TRY(change(transaction, inode));
  inode.changed = core.options.clock();
  store_inode(transaction, inode);
  transaction.commit();
  return {};
}

}  // namespace

Status inherit_permissions(Transaction& transaction, const Inode& directory, Inode& child,
                           std::uint32_t umask) {
  Acl acl = RCFS_TRY(load_acl(transaction, directory, kDefaultAcl));
  if (acl.empty()) {
    child.mode &= ~(umask & kRwxBits);
    return {};
  }
  if (child.is_directory()) RCFS_TRY(set_acl(transaction, child, kDefaultAcl, acl, false));
  acl.set_mode(acl.mode() & child.mode);
  return set_acl(transaction, child, kAccessAcl, acl, false);
}

Status carry_mode_into_acl(Transaction& transaction, const Inode& inode) {
  Acl acl = RCFS_TRY(load_acl(transaction, inode, kAccessAcl));
  if (acl.empty()) return {};
  acl.set_mode(inode.mode);
  transaction.put(xattr_key(inode.id, kAccessAcl), acl.encode());
  return {};
}

Result<std::string> Tree::getxattr(InodeId id, std::string_view name) {
  RCFS_TRY(validate_xattr_name(name));
  View view = core_->pool.view();
  const Inode inode = RCFS_TRY(core_->load(view, id));
  std::optional<std::string> value = RCFS_TRY(find_xattr(view, inode, name));
  if (!value) return fail(std::errc::no_message_available);
  return std::move(*value);
}

Result<std::vector<std::string>> Tree::listxattr(InodeId id) {
  View view = core_->pool.view();
  std::vector<std::string> names;
  if (RCFS_TRY(core_->load(view, id)).xattr_names == 0) return names;
  RCFS_TRY(scan_records(view, keys_of(RecordKind::xattr, id.value), decode_xattr, [&](const Xattr& xattr) {
    names.emplace_back(xattr.name);
    return true;
  }));
  return names;
}

Status Tree::setxattr(InodeId id, std::string_view name, std::string_view value, XattrMode mode,
                      bool clear_setgid) {
  RCFS_TRY(validate_xattr_name(name));
  if (value.size() > kMaxXattrSize) return fail(std::errc::argument_list_too_long);
  return change_inode(*core_, id, Purpose::grow, [&](Transaction& transaction, Inode& inode) -> Status {
    if (!is_acl(name)) return change_xattr(transaction, inode, name, value, mode);
    return set_acl(transaction, inode, name, RCFS_TRY(Acl::decode(value)), clear_setgid);
  });
}

Status Tree::removexattr(InodeId id, std::string_view name) {
  RCFS_TRY(validate_xattr_name(name));
  return change_inode(*core_, id, Purpose::shrink, [&](Transaction& transaction, Inode& inode) {
    if (is_acl(name)) return set_acl(transaction, inode, name, {}, false);
    return change_xattr(transaction, inode, name, std::nullopt, XattrMode::replace);
  });
}

}  // namespace rcfs
