// Listing directories.
#include <sys/stat.h>

#include <algorithm>

#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

// Yields whether the entry was taken.
using Offer = std::function<Result<bool>(View&, const DirectoryEntry&)>;

// Scans from one known gap to the next, and notes those that it comes across.
Status offer_names(View& view, ListingGaps& gaps, const Inode& directory, DirectoryCookie from,
                   const Offer& offer) {
  DirectoryCookie previous = from;
  for (DirectoryCookie at = from; at < directory.last_cookie;) {
    const ListingGaps::Gap gap =
        gaps.next(directory.id, at).value_or(ListingGaps::Gap{directory.last_cookie, directory.last_cookie});
    const KeyRange range{listing_key({directory.id, at.next()}),
                         listing_key({directory.id, gap.after.next()})};
    bool taken = true;
    RCFS_TRY(scan_records(view, range, decode_listing, [&](const Entry& entry) -> Result<bool> {
      const DirectoryCookie cookie = entry.slot.cookie;
      gaps.add(directory.id, {std::exchange(previous, cookie), DirectoryCookie(cookie.value - 1)});
      taken = RCFS_TRY(offer(view, {entry.name, entry.child, entry.type, cookie}));
      return taken;
    }));
    if (!taken) return {};
    at = gap.last;
  }
  gaps.add(directory.id, {previous, directory.last_cookie});
  return {};
}

Status offer_entries(View& view, ListingGaps& gaps, const Inode& directory, DirectoryCookie from,
                     const Offer& offer) {
  const InodeId parent = directory.slot ? directory.slot->directory : directory.id;
  for (const DirectoryEntry& dots : {DirectoryEntry{".", directory.id, S_IFDIR, kDotCookie},
                                     DirectoryEntry{"..", parent, S_IFDIR, kDotDotCookie}}) {
    if (from < dots.next && !RCFS_TRY(offer(view, dots))) return {};
  }
  if (directory.entries == 0) return {};
  return offer_names(view, gaps, directory, std::max(from, kDotDotCookie), offer);
}

Status list(TreeCore& core, InodeId id, DirectoryCookie from, const Offer& offer) {
  Inode directory;
  {
    View view = core.pool.view();
    directory = RCFS_TRY(core.load_directory(view, id));
    bool any_taken = false;
    Status status =
        offer_entries(view, core.listing_gaps, directory, from, [&](View&, const DirectoryEntry& entry) {
          Result<bool> taken = offer(view, entry);
          any_taken = any_taken || taken.value_or(false);
          return taken;
        });
    if (!status && !any_taken) return status;
  }
  core.note_access(directory);
  return {};
}

}  // namespace

Status Tree::readdir(InodeId directory, DirectoryCookie from, const EntryVisitor& visit) {
  return list(*core_, directory, from, [&](View&, const DirectoryEntry& entry) { return visit(entry); });
}

Status Tree::readdirplus(InodeId directory, DirectoryCookie from, const EntryPlusVisitor& visit) {
  return list(*core_, directory, from, [&](View& view, const DirectoryEntry& entry) -> Result<bool> {
    const Inode inode =
        RCFS_TRY(entry.id == kRootInode ? core_->load(view, entry.id) : referenced_inode(view, entry.id));
    if (!visit(entry, inode.attributes())) return false;
    if (entry.next > kDotDotCookie) core_->holds.add(entry.id);
    return true;
  });
}

}  // namespace rcfs
