// A directory entry is three records: one by name, one in the listing, and the child's way back to it.
#pragma once

#include "rcfs/fs/tree/store.h"

namespace rcfs {

// ENAMETOOLONG or EINVAL for what cannot be a name. "." and ".." fail with `if_dots`.
Status validate_name(std::string_view name, std::errc if_dots);

Result<std::optional<Entry>> find_entry(View& view, const Inode& directory, std::string_view name);

// The entry that a child's record says stands at `slot`.
Result<Entry> entry_at(View& view, Slot slot, InodeId child);

// A cookie that the directory has never used.
DirectoryCookie take_cookie(Inode& directory);

// EMLINK if the directory cannot take one more of these.
Status check_room_for(const Inode& directory, const Inode& child);

// Both keep the counts of links and entries, and stamp the times. The caller stores the inodes.
void attach(Transaction& transaction, Inode& directory, DirectoryCookie cookie, std::string_view name,
            Inode& child, Timestamp now);
void detach(Transaction& transaction, Inode& directory, const Entry& entry, Inode& child, Timestamp now);

}  // namespace rcfs
