#include "rcfs/fs/tree/check_rules.h"

#include <algorithm>
#include <array>

#include "rcfs/base/text.h"

namespace rcfs {
namespace {

using Mend = std::function<void(Transaction&)>;

Mend putting(std::string key, std::string value) {
  return [key = std::move(key), value = std::move(value)](Transaction& to) { to.put(key, value); };
}

Mend erasing(std::string_view key) {
  return [key = std::string(key)](Transaction& from) { from.erase(key); };
}

Mend storing(const Inode& inode) { return putting(inode_key(inode.id), encode_inode(inode)); }

Verdict fault(InodeId id, std::string_view what, Mend mend = {}) {
  return Fault{fmt::format("inode {} {}", id.value, what), std::move(mend)};
}

Verdict fault(const Entry& entry, std::string_view what, Mend mend = {}) {
  return fault(entry.slot.directory, fmt::format("has an entry \"{}\" {}", printable(entry.name), what),
               std::move(mend));
}

Result<std::optional<Inode>> find_inode(Witness& witness, InodeId id) {
  return witness.find(inode_key(id), decode_inode);
}

Result<bool> is_listed(Witness& witness, const Link& link) {
  const auto listed = RCFS_TRY(witness.find(listing_key(link.slot), decode_listing));
  return listed && listed->child == link.inode;
}

Result<bool> leads_back(Witness& witness, const Inode& child, Slot slot) {
  return child.slot == slot || RCFS_TRY(witness.get(link_key({child.id, slot}))).has_value();
}

Verdict examine_way_back(Witness& witness, const Entry& entry, Inode child) {
  if (RCFS_TRY(leads_back(witness, child, entry.slot))) return std::nullopt;
  constexpr std::string_view kWhat = "that its inode does not lead back to";
  if (!child.is_directory()) return fault(entry, kWhat, putting(link_key({child.id, entry.slot}), {}));
  if (child.id == kRootInode || (child.slot && RCFS_TRY(is_listed(witness, {child.id, *child.slot})))) {
    return fault(entry, "that is a second name of a directory");
  }
  child.slot = entry.slot;
  return fault(entry, kWhat, storing(child));
}

// The record by name decides what an entry is.
Verdict examine_name(Witness& witness, std::string_view key, std::string_view value) {
  Entry entry = RCFS_TRY(decode_name(key, value));
  const auto directory = RCFS_TRY(find_inode(witness, entry.slot.directory));
  if (!directory || !directory->is_directory()) return fault(entry, "but is no directory");
  const auto child = RCFS_TRY(find_inode(witness, entry.child));
  if (!child) return fault(entry, "whose inode does not exist", erasing(key));
  if (entry.type != child->type()) {
    entry.type = child->type();
    return fault(entry, "of the wrong type", putting(std::string(key), encode_name(entry)));
  }
  const auto listed = RCFS_TRY(witness.find(listing_key(entry.slot), decode_listing));
  if (listed == entry) return examine_way_back(witness, entry, *child);
  if (listed && RCFS_TRY(witness.find(name_key(directory->id, listed->name), decode_name)) == listed) {
    return fault(entry, "in the place of another");
  }
  return fault(entry, "that is not listed", putting(listing_key(entry.slot), encode_listing(entry)));
}

Verdict examine_listing(Witness& witness, std::string_view key, std::string_view value) {
  const Entry entry = RCFS_TRY(decode_listing(key, value));
  std::string by_name = name_key(entry.slot.directory, entry.name);
  const auto named = RCFS_TRY(witness.find(by_name, decode_name));
  if (named == entry) return std::nullopt;
  const auto child = RCFS_TRY(find_inode(witness, entry.child));
  const bool confirmed = child && RCFS_TRY(leads_back(witness, *child, entry.slot));
  if (!confirmed) return fault(entry, "that is listed, but does not exist", erasing(key));
  if (named) return fault(entry, "twice");
  return fault(entry, "that cannot be looked up", putting(std::move(by_name), encode_name(entry)));
}

Verdict examine_link(Witness& witness, std::string_view key, std::string_view value) {
  const Link link = RCFS_TRY(decode_link(key, value));
  const auto inode = RCFS_TRY(find_inode(witness, link.inode));
  if (inode && inode->slot != link.slot && RCFS_TRY(is_listed(witness, link))) return std::nullopt;
  return fault(link.inode, "has a stray hard link", erasing(key));
}

Verdict examine_extent(Witness& witness, std::string_view key, std::string_view value) {
  const Extent extent = RCFS_TRY(decode_extent(key, value));
  const auto file = RCFS_TRY(find_inode(witness, extent.inode));
  if (!file || !file->is_regular()) return fault(extent.inode, "has an extent, but is no file");
  if (extent.end() > file->end() && (!file->trim_from || extent.start < *file->trim_from)) {
    return fault(extent.inode, "has an extent past its end");
  }
  if (const Result<PinnedRun> pinned = witness.pin(extent.location); !pinned) {
    if (pinned.error().code != std::errc::bad_message) return std::unexpected(pinned.error());
    return fault(extent.inode, "has an extent that the pool does not hold");
  }
  std::string back_key = back_reference_key(extent);
  std::string back_value = encode_back_reference(extent);
  if (RCFS_TRY(witness.get(back_key)) == back_value) return std::nullopt;
  return fault(extent.inode, "has an extent with no back-reference",
               putting(std::move(back_key), std::move(back_value)));
}

Verdict examine_back_reference(Witness& witness, std::string_view key, std::string_view value) {
  const Result<Extent> extent = decode_back_reference(key, value);
  if (!extent) return Fault{extent.error().message, erasing(key)};
  if (RCFS_TRY(witness.find(extent_key(extent->inode, extent->end()), decode_extent)) == *extent) {
    return std::nullopt;
  }
  return fault(extent->inode, "has a back-reference with no extent", erasing(key));
}

Verdict examine_xattr(Witness& witness, std::string_view key, std::string_view value) {
  const Xattr xattr = RCFS_TRY(decode_xattr(key, value));
  if (RCFS_TRY(find_inode(witness, xattr.inode))) return std::nullopt;
  return fault(xattr.inode, "has an extended attribute, but does not exist", erasing(key));
}

Verdict examine_orphan(Witness& witness, std::string_view key, std::string_view value) {
  const Result<InodeId> id = decode_orphan(key, value);
  if (!id) return Fault{id.error().message, erasing(key)};
  const auto inode = RCFS_TRY(find_inode(witness, *id));
  if (inode && (inode->links == 0 || inode->trim_from)) return std::nullopt;
  return fault(*id, "is listed for deletion without cause", erasing(key));
}

// The inode as the records that it counts would have it.
struct Recount {
  Inode inode;
  std::uint64_t names = 0;
  bool overlapping = false;
};

Result<Recount> recount(Witness& witness, const Inode& recorded) {
  Recount count{.inode = recorded, .names = recorded.slot || recorded.id == kRootInode ? 1U : 0U};
  Inode& inode = count.inode;
  inode.xattr_names = inode.xattr_values = inode.stored = inode.entries = 0;
  RCFS_TRY(witness.each(RecordKind::xattr, inode.id, decode_xattr, [&](const Xattr& xattr) {
    inode.xattr_names += xattr.name.size() + 1;
    inode.xattr_values += xattr.value.size();
  }));
  if (inode.is_directory()) {
    inode.links = 2;
    RCFS_TRY(witness.each(RecordKind::listing, inode.id, decode_listing, [&](const Entry& entry) {
      ++inode.entries;
      if (entry.type == inode.type()) ++inode.links;
      inode.last_cookie = std::max(inode.last_cookie, entry.slot.cookie);
    }));
    if (count.names == 0) inode.links = 0;
    return count;
  }
  RCFS_TRY(witness.each(RecordKind::link, inode.id, decode_link, [&](const Link&) { ++count.names; }));
  inode.links = static_cast<std::uint32_t>(count.names);
  if (!inode.is_regular()) return count;
  FileOffset previous_end;
  RCFS_TRY(witness.each(RecordKind::extent, inode.id, decode_extent, [&](const Extent& extent) {
    count.overlapping = count.overlapping || extent.start < previous_end;
    previous_end = extent.end();
    inode.stored += extent.location.length;
  }));
  return count;
}

// A loop is found from its lowest member, so a walk can stop at the first lower number: mostly the parent.
Result<bool> is_own_ancestor(Witness& witness, const Inode& directory) {
  LoopGuard guard;
  for (std::optional<Inode> at = directory; at && at->slot;) {
    const InodeId parent = at->slot->directory;
    if (parent <= directory.id || guard.revisits(parent)) return parent == directory.id;
    at = RCFS_TRY(find_inode(witness, parent));
  }
  return false;
}

Verdict examine_inode(Witness& witness, std::string_view key, std::string_view value) {
  Inode inode = RCFS_TRY(decode_inode(key, value));
  const InodeId id = inode.id;
  if (id != kRootInode && RCFS_TRY(witness.find(inode_ceiling_key(), decode_inode_ceiling)) <= id) {
    return fault(id, "lies above the inode counter",
                 putting(inode_ceiling_key(), encode_inode_ceiling(id.next())));
  }
  if (inode.slot && !RCFS_TRY(is_listed(witness, {id, *inode.slot}))) {
    inode.slot.reset();
    return fault(id, "has a name that its directory lacks", storing(inode));
  }
  const Recount count = RCFS_TRY(recount(witness, inode));
  if (count.overlapping) return fault(id, "has extents that overlap");
  if (count.names == 0 && (inode.links != 0 || count.inode.entries != 0)) {
    return fault(id, "is in use, but has no name");
  }
  if (count.inode != inode) {
    return fault(id, "has a wrong count of links, entries, blocks or attributes", storing(count.inode));
  }
  if ((inode.links == 0 || inode.trim_from) && !RCFS_TRY(witness.get(orphan_key(id)))) {
    return fault(id, "is not listed for deletion", putting(orphan_key(id), {}));
  }
  if (inode.is_directory() && RCFS_TRY(is_own_ancestor(witness, inode))) {
    return fault(id, "is its own ancestor");
  }
  return std::nullopt;
}

}  // namespace

Result<std::optional<std::string>> Witness::get(std::string_view key) {
  return view_ != nullptr ? view_->get(key) : pool_->view().get(key);
}

Result<PinnedRun> Witness::pin(Location location) {
  return view_ != nullptr ? view_->pin(location) : pool_->view().pin(location);
}

Status Witness::scan(const KeyRange& range, const RecordVisitor& visit) {
  if (view_ != nullptr) return view_->scan(range.first, range.limit, visit);
  // Most ranges are empty or nearly so. Looking on to the next record of the kind lets the pool's cache
  // answer for all the inodes in between.
  constexpr std::size_t kFewRecords = 4;
  std::vector<std::pair<std::string, std::string>> few;
  const auto collect = [&](std::string_view key, std::string_view value) {
    if (key < range.limit) few.emplace_back(key, value);
    return key < range.limit && few.size() <= kFewRecords;
  };
  const std::string end_of_kind = all_keys(static_cast<RecordKind>(range.first.front())).limit;
  RCFS_TRY(pool_->view().scan(range.first, end_of_kind, collect));
  if (few.size() > kFewRecords) return walk_records(*pool_, range, visit);
  for (const auto& [key, value] : few) {
    if (!RCFS_TRY(visit(key, value))) break;
  }
  return {};
}

std::span<const CheckRule> check_rules() {
  static constexpr auto kRules = std::to_array<CheckRule>({
      {RecordKind::name, examine_name},
      {RecordKind::listing, examine_listing},
      {RecordKind::link, examine_link},
      {RecordKind::extent, examine_extent},
      {RecordKind::back_reference, examine_back_reference},
      {RecordKind::xattr, examine_xattr},
      {RecordKind::orphan, examine_orphan},
      {RecordKind::inode, examine_inode},
  });
  return kRules;
}

}  // namespace rcfs
