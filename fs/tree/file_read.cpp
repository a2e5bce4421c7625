// Opening and reading files.
#include <algorithm>

#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

// Bounds the time that reading ahead in a fragmented file holds the pool's lock.
constexpr std::size_t kMostExtentsAhead = 512;

struct PinnedExtent {
  FileOffset start;
  PinnedRun run;
};

Result<std::vector<PinnedExtent>> pin_range(View& view, const Inode& file, FileRange range,
                                            std::size_t most) {
  range.to = std::min(range.to, file.end());
  const ExtentBatch batch = RCFS_TRY(collect_extents(view, file, range.from, range.to, most));
  std::vector<PinnedExtent> pinned;
  pinned.reserve(batch.extents.size());
  for (const Extent& whole : batch.extents) {
    const Extent extent = whole.clipped(range.from, range.to);
    pinned.push_back({extent.start, RCFS_TRY(from_pool(view.pin(extent.location)))});
  }
  return pinned;
}

// In the order of the stripes, and as one run where little lies between two.
void prefetch_all(Pool& pool, std::span<const PinnedExtent> extents) {
  constexpr std::uint64_t kLongestGapRead = 64 * kKiB;
  std::vector<PinnedRun> runs;
  runs.reserve(extents.size());
  for (const PinnedExtent& extent : extents) runs.push_back(extent.run);
  std::ranges::sort(runs, {}, &PinnedRun::location);
  for (auto next = runs.begin(); next != runs.end();) {
    PinnedRun joined = *next;
    Location& all = joined.location;
    for (; next != runs.end(); ++next) {
      if (next->location.stripe != all.stripe || next->location.offset > all.end() + kLongestGapRead) break;
      all.length = std::max(all.end(), next->location.end()) - all.offset;
    }
    pool.prefetch(joined);
  }
}

void add_zeros(std::vector<Buffer>& pieces, std::uint64_t size) {
  if (size == 0) return;
  static const Buffer zeros = Buffer::zeroed(1 * kMiB);
  for (; size > zeros.size(); size -= zeros.size()) pieces.push_back(zeros);
  pieces.push_back(zeros.slice(0, size));
}

}  // namespace

Result<HandleId> Tree::open_file(InodeId id) {
  View view = core_->pool.view();
  RCFS_TRY(core_->hold(RCFS_TRY(core_->load_file(view, id))));
  return core_->open_files.add(id);
}

void Tree::release(HandleId handle) {
  if (const std::optional<InodeId> id = core_->open_files.remove(handle)) forget(*id, 1);
}

Result<std::vector<Buffer>> Tree::read(HandleId handle, FileOffset offset, std::size_t size, ReadKind kind) {
  if (offset.value > kMaxFileSize) return fail(std::errc::invalid_argument);
  size = std::min(size, kMaxRead);
  const std::optional<OpenFiles::Reading> reading = core_->open_files.note_read(handle, offset, size);
  if (!reading) return fail(std::errc::bad_file_descriptor);

  Pool& pool = core_->pool;
  Inode file;
  std::vector<PinnedExtent> wanted;
  std::vector<PinnedExtent> ahead;
  {
    View view = pool.view();
    file = RCFS_TRY(core_->load_file(view, reading->inode));
    wanted = RCFS_TRY(pin_range(view, file, {offset, offset + size}, SIZE_MAX));
    // A fault further on is for the read that gets there to report.
    if (auto pinned = pin_range(view, file, reading->ahead, kMostExtentsAhead)) ahead = std::move(*pinned);
  }
  if (wanted.size() > 1) prefetch_all(pool, wanted);
  prefetch_all(pool, ahead);

  std::vector<Buffer> pieces;
  FileOffset at = offset;
  for (const PinnedExtent& extent : wanted) {
    add_zeros(pieces, extent.start - at);
    std::ranges::move(RCFS_TRY(from_pool(pool.read(extent.run))), std::back_inserter(pieces));
    at = extent.start + extent.run.location.length;
  }
  add_zeros(pieces, subtract_or_zero(std::min(offset + size, file.end()).value, at.value));
  if (kind == ReadKind::stamped) core_->note_access(file);
  return pieces;
}

Result<FileOffset> Tree::seek(InodeId id, FileOffset from, SeekTarget target) {
  // In batches, so that a long run of extents does not keep others from the pool.
  for (FileOffset at = from;;) {
    View view = core_->pool.view();
    const Inode file = RCFS_TRY(core_->load_file(view, id));
    if (from >= file.end()) return fail(std::errc::no_such_device_or_address);
    if (file.stored == file.size && !file.trim_from) return target == SeekTarget::data ? from : file.end();
    if (target == SeekTarget::data) {
      const FileOffset first = RCFS_TRY(collect_extents(view, file, from, file.end(), 0)).reached;
      if (first == file.end()) return fail(std::errc::no_such_device_or_address);
      return std::max(from, first);
    }
    std::size_t steps = 0;
    RCFS_TRY(visit_extents(view, file, at, file.end(), [&](const Extent& extent) {
      if (extent.start > at) return false;
      at = extent.end();
      return ++steps < kMaxAtomicExtents;
    }));
    if (steps < kMaxAtomicExtents) return std::min(at, file.end());
  }
}

}  // namespace rcfs
