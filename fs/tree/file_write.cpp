// Changing the contents of files.
#include <algorithm>

#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/orphans.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

constexpr std::uint64_t kLargeWrite = 256 * kKiB;
constexpr std::uint64_t kLargeFile = 1 * kMiB;

Status check_range(FileOffset offset, std::uint64_t length) {
  if (offset.value > kMaxFileSize || length > kMaxFileSize - offset.value) {
    return fail(std::errc::file_too_large);
  }
  return {};
}

// Alignment costs up to a block of padding, and pays only where single blocks are likely to be read.
bool deserves_alignment(const Inode& file, FileOffset offset, std::uint64_t size) {
  if (offset.value % kBlockSize != 0) return false;
  return size >= kLargeWrite || (size % kBlockSize == 0 && std::max(file.size, offset.value) >= kLargeFile);
}

// Writes as many of the first bytes as one transaction may, and yields their count.
Result<std::size_t> write_step(TreeCore& core, InodeId id, FileOffset offset, Bytes bytes) {
  bytes = bytes.first(std::min(bytes.size(), kMaxAtomicWrite));
  auto [transaction, file] = RCFS_TRY(begin_file_change(core, id, Purpose::grow, bytes.size()));
  const std::pair before(file.size, file.stored);
  ExtentEditor editor(transaction, core.changed_stripes);
  bytes = bytes.first(RCFS_TRY(editor.punch(file, offset, offset + bytes.size())) - offset);
  const bool aligned = deserves_alignment(file, offset, bytes.size());
  for (const Location& run : RCFS_TRY(from_pool(transaction.append(bytes, aligned)))) {
    RCFS_TRY(editor.fill(file, offset, run));
    offset += run.length;
  }
  file.size = std::max(file.size, offset.value);
  if (std::pair(file.size, file.stored) != before) store_inode(transaction, file);
  transaction.commit();
  core.bytes_written += bytes.size();
  return bytes.size();
}

Status make_hole(TreeCore& core, InodeId id, FileOffset from, FileOffset to, bool extend) {
  while (from < to) {
    auto [transaction, file] = RCFS_TRY(begin_file_change(core, id, Purpose::shrink));
    from = RCFS_TRY(ExtentEditor(transaction, core.changed_stripes).punch(file, from, to));
    if (extend && from == to) file.size = std::max(file.size, to.value);
    store_inode(transaction, file);
    transaction.commit();
  }
  return {};
}

Status preallocate(TreeCore& core, InodeId id, FileOffset from, FileOffset to, bool extend) {
  const std::uint64_t room = core.pool.usage().free;
  auto [transaction, file] = RCFS_TRY(begin_file_change(core, id, Purpose::shrink));
  std::uint64_t needed = to - from;
  if (needed > room && needed - room <= file.stored) {
    RCFS_TRY(visit_extents(transaction, file, from, to, [&](const Extent& extent) {
      needed -= extent.clipped(from, to).location.length;
      return needed > room;
    }));
  }
  if (needed > room) return fail(std::errc::no_space_on_device);
  if (!extend || to <= file.end()) return {};
  file.size = to.value;
  store_inode(transaction, file);
  transaction.commit();
  return {};
}

}  // namespace

Status Tree::write(InodeId id, FileOffset offset, Bytes bytes) {
  RCFS_TRY(check_range(offset, bytes.size()));
  while (!bytes.empty()) {
    const std::size_t written = RCFS_TRY(write_step(*core_, id, offset, bytes));
    offset += written;
    bytes = bytes.subspan(written);
  }
  return {};
}

Status Tree::fallocate(InodeId id, FallocateMode mode, FileOffset offset, std::uint64_t length) {
  if (length == 0) return fail(std::errc::invalid_argument);
  RCFS_TRY(check_range(offset, length));
  if (mode == FallocateMode::punch || mode == FallocateMode::zero) {
    return make_hole(*core_, id, offset, offset + length, mode == FallocateMode::zero);
  }
  return preallocate(*core_, id, offset, offset + length, mode == FallocateMode::allocate);
}

Result<std::uint64_t> Tree::copy_range(InodeId from, FileOffset from_offset, InodeId to, FileOffset to_offset,
                                       std::uint64_t length) {
  auto [transaction, target] = RCFS_TRY(begin_file_change(*core_, to, Purpose::grow));
  const Inode source = RCFS_TRY(core_->load_file(transaction, from));
  length = std::min(length, subtract_or_zero(source.size, from_offset.value));
  if (length == 0) return 0;
  RCFS_TRY(check_range(to_offset, length));
  if (from == to && from_offset < to_offset + length && to_offset < from_offset + length) {
    return fail(std::errc::invalid_argument);
  }

  const ExtentBatch batch = RCFS_TRY(collect_extents(transaction, source, from_offset, from_offset + length));
  ExtentEditor editor(transaction, core_->changed_stripes);
  length = RCFS_TRY(editor.punch(target, to_offset, to_offset + (batch.reached - from_offset))) - to_offset;
  for (const Extent& whole : batch.extents) {
    if (whole.start >= from_offset + length) break;
    const Extent extent = whole.clipped(from_offset, from_offset + length);
    RCFS_TRY(from_pool(transaction.share(extent.location)));
    RCFS_TRY(editor.fill(target, to_offset + (extent.start - from_offset), extent.location));
  }
  target.size = std::max(target.size, to_offset.value + length);
  store_inode(transaction, target);
  transaction.commit();
  return length;
}

}  // namespace rcfs
