#include "rcfs/backends/device/contents.h"

#include <algorithm>

#include "rcfs/backends/device/names.h"
#include "rcfs/backends/device/signatures.h"

namespace rcfs::device {
namespace {

// Spares a member the megabytes that libblkid reads, and its data being taken for a signature. What takes
// over a device and leaves both labels writes to one of these: partition tables, RAID, bcache and ZFS near an
// end, several filesystems at 64 KiB, and old RAID in the last whole 64 KiB.
bool has_untouched_ends(RawDevice& device, const Label& label) {
  constexpr std::uint64_t kNearEnd = 5;
  constexpr std::uint64_t kStride = 64 * kKiB / kBlockSize;
  if (!has_both_labels(device, label)) return false;
  const std::array telltales{Extent{0, kNearEnd}, Extent{kStride, 1},
                             Extent{round_down(label.blocks, kStride) - kStride, 1},
                             Extent{label.blocks - kNearEnd, kNearEnd}};
  return std::ranges::all_of(telltales, [&](Extent extent) {
    const Result<Buffer> bytes = device.read_extent(extent);
    return bytes && as_text(bytes->bytes()).find_first_not_of('\0') == std::string::npos;
  });
}

bool has_remains_of_label(const Node& node, std::uint64_t start, std::uint64_t size) {
  if (size < kMarginBlocks * kBlockSize) return false;
  return std::ranges::any_of(label_blocks(size / kBlockSize), [&](std::uint64_t block) {
    return starts_as_label(as_bytes(node.read_cached(start + block * kBlockSize, kBlockSize)));
  });
}

}  // namespace

Result<Findings> examine_contents(const Node& node, RawDevice& device) {
  using enum Survey::Contents;
  if (node.size() == 0) {
    return fail(std::errc::no_such_device, "{}: the device has no size; attach its disk or medium",
                node.location());
  }
  const std::optional<Label> label = RCFS_TRY(read_label(device));
  if (!label || !has_untouched_ends(device, *label)) {
    // A bad sector does not cost a member.
    Result<std::string> signature = find_signature(node);
    if (!signature && !label) return std::unexpected(signature.error());
    if (signature && !signature->empty()) {
      if (label && label->has_root()) signature->insert(0, kMemberAndAlso);
      return Findings{foreign, std::move(*signature), {}};
    }
  }
  if (label && label->has_root()) return Findings{member, {}, label};
  if (label && label->slots_in_use > 0) return Findings{foreign, "what is left of an rcfs member", label};
  if (label) return Findings{empty, {}, label};
  if (!partitions_of(node.number()).empty()) return Findings{foreign, "partitions", {}};
  if (has_remains_of_label(node, 0, node.size())) return Findings{foreign, "a damaged rcfs label", {}};
  return Findings{};
}

bool has_both_labels(RawDevice& device, const Label& label) {
  if (label.blocks != device.blocks()) return false;
  return std::ranges::all_of(label_blocks(label.blocks), [&](std::uint64_t block) {
    const Result<Buffer> bytes = device.read_extent({block, 1});
    const Result<Label> found = bytes ? decode_label(bytes->bytes()) : std::unexpected(bytes.error());
    return found && found->id == label.id;
  });
}

std::optional<std::string> labelled_partition(const Node& node) {
  for (const Partition& partition : partitions_of(node.number())) {
    if (has_remains_of_label(node, partition.start, partition.size)) return partition.name;
  }
  return std::nullopt;
}

}  // namespace rcfs::device
