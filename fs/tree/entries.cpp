#include "rcfs/fs/tree/entries.h"

namespace rcfs {

Status validate_name(std::string_view name, std::errc if_dots) {
  if (is_entry_name(name)) return {};
  if (name.empty()) return fail(std::errc::no_such_file_or_directory);
  if (name == "." || name == "..") return fail(if_dots);
  return fail(name.size() > kMaxNameLength ? std::errc::filename_too_long : std::errc::invalid_argument);
}

Result<std::optional<Entry>> find_entry(View& view, const Inode& directory, std::string_view name) {
  if (directory.entries == 0) return std::nullopt;
  return find_record(view, name_key(directory.id, name), decode_name);
}

Result<Entry> entry_at(View& view, Slot slot, InodeId child) {
  std::optional<Entry> entry = RCFS_TRY(find_record(view, listing_key(slot), decode_listing));
  if (!entry || entry->child != child) return inconsistent(child, "has a name that its directory lacks");
  return std::move(*entry);
}

DirectoryCookie take_cookie(Inode& directory) { return directory.last_cookie = directory.last_cookie.next(); }

Status check_room_for(const Inode& directory, const Inode& child) {
  if (child.is_directory() && directory.links >= kMaxSubdirectories + 2) {
    return fail(std::errc::too_many_links);
  }
  return {};
}

void attach(Transaction& transaction, Inode& directory, DirectoryCookie cookie, std::string_view name,
            Inode& child, Timestamp now) {
  const Entry entry{
      .slot = {directory.id, cookie}, .name = std::string(name), .child = child.id, .type = child.type()};
  transaction.put(name_key(directory.id, name), encode_name(entry));
  transaction.put(listing_key(entry.slot), encode_listing(entry));
  if (child.slot) {
    transaction.put(link_key({child.id, entry.slot}), {});
  } else {
    child.slot = entry.slot;
  }
  ++directory.entries;
  ++(child.is_directory() ? directory : child).links;
  directory.modified = directory.changed = child.changed = now;
}

void detach(Transaction& transaction, Inode& directory, const Entry& entry, Inode& child, Timestamp now) {
  transaction.erase(name_key(directory.id, entry.name));
  transaction.erase(listing_key(entry.slot));
  if (child.slot == entry.slot) {
    child.slot.reset();
  } else {
    transaction.erase(link_key({child.id, entry.slot}));
  }
  directory.entries = subtract_or_zero(directory.entries, 1);
  std::uint32_t& links = (child.is_directory() ? directory : child).links;
  if (links > 0) --links;
  directory.modified = directory.changed = child.changed = now;
}

}  // namespace rcfs
