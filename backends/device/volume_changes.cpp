// Changing a volume. Blocks get a new use only once no page that a crash could leave names them.
#include <algorithm>

#include "rcfs/backends/device/volume.h"
#include "rcfs/base/text.h"

namespace rcfs::device {
namespace {

// A log's length is in the table. So a small write that extends it brings zeros along, as many as the log is
// long, and its successors overwrite them and leave the table alone. Large writes would lose by that.
constexpr std::uint64_t kLargestPaddedWrite = 128 * kKiB / kBlockSize;
constexpr std::uint64_t kLeastPadding = 64 * kKiB / kBlockSize;
constexpr std::uint64_t kMostPadding = kMiB / kBlockSize;
// A log takes room ahead of its end, so that it has few extents.
constexpr std::uint64_t kMostRoomAhead = 4 * kMiB / kBlockSize;
// Neither takes more than this part of the free space.
constexpr std::uint64_t kShareOfFree = 64;
// Bounds the changed pages that are held in memory.
constexpr std::size_t kRemovalsAtOnce = 256;

Buffer padding_of(std::uint64_t blocks) {
  // A stuck thread may outlive main.
  static const Buffer& zeros = *new Buffer(Buffer::zeroed(kMostPadding * kBlockSize));
  return zeros.slice(0, blocks * kBlockSize);
}

}  // namespace

Status Volume::check_writable() const {
  if (access_ == Access::read_write) return device_.state();
  return fail(std::errc::read_only_file_system, "{}: not open for writing", device_.name());
}

Result<std::vector<Extent>> Volume::enlarge(Entry& entry, std::uint64_t blocks, std::vector<Piece>& pieces) {
  const auto fail_full = [&] {
    return fail(std::errc::no_space_on_device, "{}: cannot write {}: no space left on the device",
                device_.name(), format_size(blocks * kBlockSize));
  };
  std::optional<std::vector<Extent>> taken = allocator_->allocate(blocks);
  if (!taken) return fail_full();
  for (const Extent extent : *taken) {
    if (!entry.extents.empty() && entry.extents.back().end() == extent.start) {
      entry.extents.back().blocks += extent.blocks;
    } else {
      entry.extents.push_back(extent);
    }
  }
  const std::optional<std::vector<Extent>> list = allocator_->allocate(list_size(entry.extents.size()));
  if (!list) {
    allocator_->add(*taken);
    return fail_full();
  }
  entry.list_blocks = *list;
  encode_list(entry, pieces);
  taken->insert(taken->end(), list->begin(), list->end());
  return std::move(*taken);
}

// A new object and its entry share one flush. One that replaces another has to be durable first.
Result<std::optional<Entry>> Volume::enter(const Entry& entry) {
  std::unique_lock in_place(in_place_, std::defer_lock);
  if (entry.name.kind == ObjectKind::journal) in_place.lock();
  if (RCFS_TRY(table_->insert(entry))) return std::nullopt;
  RCFS_TRY(device_.flush());
  return table_->assign(entry);
}

Status Volume::put(const ObjectName& name, std::span<const Buffer> parts) {
  RCFS_TRY(check_writable());
  if (name.kind == ObjectKind::root)
    return fail(std::errc::not_supported, "{}: a root slot can only be written in place", device_.name());
  Entry entry{name, size_of(parts) / kBlockSize, {}, {}, {}};
  std::vector<Piece> pieces;
  const std::vector<Extent> taken = RCFS_TRY(enlarge(entry, entry.blocks, pieces));
  lay_out(entry.extents, 0, parts, pieces);
  RCFS_TRY(device_.write(pieces, Durability::after_flush));
  const Result<std::optional<Entry>> old = enter(entry);
  if (!old) {
    allocator_->retire(name, taken);
    return std::unexpected(old.error());
  }
  RCFS_TRY(table_->commit());
  if (*old) allocator_->retire(name, (*old)->footprint());
  return {};
}

Status Volume::write(const ObjectName& name, ObjectOffset offset, std::span<const Buffer> parts) {
  RCFS_TRY(check_writable());
  const std::scoped_lock in_place(in_place_);
  if (name.kind == ObjectKind::root) return write_root(name.index, parts);
  const std::uint64_t first = offset.value / kBlockSize;
  const std::optional<Entry> log = RCFS_TRY(table_->find(name));
  if (!log) return first == 0 ? extend_log({name, 0, {}, {}, {}}, 0, parts) : fail_no_object(name);
  // A reader would stop at the gap, and never see what follows it.
  if (first > log->blocks) {
    return fail(std::errc::io_error, "{}: a log ends at byte {}, before byte {} where it was to go on",
                device_.name(), log->blocks * kBlockSize, offset.value);
  }
  if (first + size_of(parts) / kBlockSize > log->blocks) return extend_log(*log, first, parts);
  std::vector<Piece> pieces;
  lay_out(log->extents, first, parts, pieces);
  return device_.write(pieces, Durability::at_once);
}

Status Volume::write_root(std::size_t root, std::span<const Buffer> parts) {
  const std::uint64_t blocks = size_of(parts) / kBlockSize;
  const Label now = label();
  const Extent area = now.root_area(root);
  if (blocks > area.blocks) {
    return fail(std::errc::file_too_large, "{}: a root may have at most {}", device_.name(),
                format_size(area.blocks * kBlockSize));
  }
  std::vector<Piece> pieces;
  lay_out({&area, 1}, 0, parts, pieces);
  RCFS_TRY(device_.write(pieces, Durability::at_once));
  if (blocks <= now.root_blocks.at(root)) return {};
  return labels_.change([&](Label& label) { label.root_blocks.at(root) = blocks; });
}

Status Volume::extend_log(Entry log, std::uint64_t first, std::span<const Buffer> parts) {
  const std::uint64_t size = size_of(parts) / kBlockSize;
  const std::uint64_t end = first + size;
  const std::uint64_t spare = subtract_or_zero(allocator_->available(), size) / kShareOfFree;
  const std::uint64_t zeros =
      size > kLargestPaddedWrite ? 0 : std::min(std::clamp(end, kLeastPadding, kMostPadding), spare);
  log.blocks = end + zeros;

  std::vector<Piece> pieces;
  std::vector<Extent> taken;
  std::vector<Extent> old_list;
  if (const std::uint64_t room = blocks_in(log.extents); log.blocks > room) {
    old_list = log.list_blocks;
    taken = RCFS_TRY(enlarge(log, log.blocks - room + std::min({end, kMostRoomAhead, spare}), pieces));
  }
  // The entry must not outrun a list that it needs, nor zeros that stand where something else was.
  const bool in_order = zeros > 0 || !pieces.empty();
  lay_out(log.extents, first, parts, pieces);
  lay_out(log.extents, end, std::array{padding_of(zeros)}, pieces);
  RCFS_TRY(device_.write(pieces, in_order ? Durability::at_once : Durability::after_flush));
  if (const auto assigned = table_->assign(log); !assigned) {
    allocator_->retire(log.name, taken);
    return std::unexpected(assigned.error());
  }
  RCFS_TRY(table_->commit());
  allocator_->retire(log.name, old_list);
  return {};
}

Status Volume::remove(std::span<const ObjectName> names) {
  RCFS_TRY(check_writable());
  Status first_error;
  while (!names.empty()) {
    std::vector<Entry> removed;
    for (; !names.empty() && removed.size() < kRemovalsAtOnce; names = names.subspan(1)) {
      const ObjectName& name = names.front();
      std::unique_lock in_place(in_place_, std::defer_lock);
      if (name.kind <= ObjectKind::journal) in_place.lock();
      if (name.kind == ObjectKind::root) {
        RCFS_TRY(labels_.change([&](Label& label) { label.root_blocks.at(name.index) = 0; }));
        continue;
      }
      Result<std::optional<Entry>> old = table_->erase(name);
      if (!old && first_error) first_error = std::unexpected(old.error());
      if (old && *old) removed.push_back(std::move(**old));
    }
    RCFS_TRY(table_->commit());
    for (const Entry& entry : removed) allocator_->retire(entry.name, entry.footprint());
  }
  return first_error;
}

Status Volume::unformat() {
  RCFS_TRY(check_writable());
  RCFS_TRY(erase_labels(device_));
  device_.shut({std::errc::read_only_file_system, fmt::format("{}: no longer a member", device_.name())});
  return {};
}

}  // namespace rcfs::device
