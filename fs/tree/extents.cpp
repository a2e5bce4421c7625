#include "rcfs/fs/tree/extents.h"

#include <algorithm>

namespace rcfs {
namespace {

constexpr FileOffset kEndOfAnyFile{kMaxFileSize};

// Such a file is likely to be one extent.
constexpr std::uint64_t kSmallFile = 1 * kMiB;

// Each merge erases a key that later scans step over until a compaction, so an extent takes only so many.
constexpr std::uint64_t kMostMerges = 256;

bool can_merge(const Location& first, const Location& second) {
  return first.stripe == second.stripe && first.end() == second.offset &&
         first.length < kMostMerges * second.length && first.length + second.length <= kLongestExtent;
}

}  // namespace

Status visit_extents(View& view, const Inode& file, FileOffset from, FileOffset to,
                     const std::function<bool(const Extent&)>& visit) {
  const FileOffset last_end = file.trim_from ? kEndOfAnyFile : file.end();
  to = std::min(to, last_end);
  if (from >= to || file.stored == 0) return {};

  if (!file.trim_from && (to == last_end || file.size <= kSmallFile)) {
    const auto last = RCFS_TRY(find_record(view, extent_key(file.id, last_end), decode_extent));
    if (last && last->start <= from) {
      visit(*last);
      return {};
    }
  }

  const KeyRange range{extent_key(file.id, from + 1),
                       extent_key(file.id, std::min(to + kLongestExtent, last_end) + 1)};
  FileOffset previous_end;
  return scan_records(view, range, decode_extent, [&](const Extent& extent) -> Result<bool> {
    if (extent.start < previous_end) return inconsistent(file.id, "has extents that overlap");
    previous_end = extent.end();
    return extent.start < to && visit(extent) && extent.end() < to;
  });
}

Result<ExtentBatch> collect_extents(View& view, const Inode& file, FileOffset from, FileOffset to,
                                    std::size_t most) {
  ExtentBatch batch{.extents = {}, .reached = to};
  RCFS_TRY(visit_extents(view, file, from, to, [&](const Extent& extent) {
    if (batch.extents.size() == most) {
      batch.reached = extent.start;
      return false;
    }
    batch.extents.push_back(extent);
    return true;
  }));
  return batch;
}

void ExtentEditor::put(const Extent& extent) {
  transaction_.put(extent_key(extent.inode, extent.end()), encode_extent(extent));
  transaction_.put(back_reference_key(extent), encode_back_reference(extent));
  changed_.add(extent.location.stripe);
}

void ExtentEditor::erase(const Extent& extent) {
  transaction_.erase(extent_key(extent.inode, extent.end()));
  transaction_.erase(back_reference_key(extent));
  changed_.add(extent.location.stripe);
}

Status ExtentEditor::put_merged(const Extent& extent) {
  std::optional<Extent> previous;
  if (extent.start != FileOffset(0)) {
    previous = RCFS_TRY(find_record(transaction_, extent_key(extent.inode, extent.start), decode_extent));
  }
  if (previous && can_merge(previous->location, extent.location)) {
    erase(*previous);
    previous->location.length += extent.location.length;
    put(*previous);
  } else {
    put(extent);
  }
  return {};
}

Status ExtentEditor::fill(Inode& file, FileOffset at, Location run) {
  file.stored += run.length;
  return put_merged({.inode = file.id, .start = at, .location = run});
}

Result<FileOffset> ExtentEditor::punch(Inode& file, FileOffset from, FileOffset to) {
  const ExtentBatch batch = RCFS_TRY(collect_extents(transaction_, file, from, to));
  for (const Extent& extent : batch.extents) {
    erase(extent);
    if (extent.start < from) put(extent.clipped(extent.start, from));
    if (extent.end() > to) put(extent.clipped(to, extent.end()));
    const Location removed = extent.clipped(from, to).location;
    RCFS_TRY(from_pool(transaction_.release(removed)));
    file.stored = subtract_or_zero(file.stored, removed.length);
  }
  return batch.reached;
}

Status ExtentEditor::shorten(Inode& file, std::uint64_t size) {
  const FileOffset reached = RCFS_TRY(punch(file, FileOffset(size), file.end()));
  if (reached != file.end()) file.trim_from = reached;
  file.size = size;
  return {};
}

Status ExtentEditor::trim(Inode& file) {
  file.trim_from = RCFS_TRY(punch(file, *file.trim_from, kEndOfAnyFile));
  if (file.trim_from == kEndOfAnyFile) file.trim_from.reset();
  return {};
}

}  // namespace rcfs
