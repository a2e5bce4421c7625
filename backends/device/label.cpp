#include "rcfs/backends/device/label.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/base/wire.h"

namespace rcfs::device {
namespace {

constexpr std::string_view kLabelMagic = "rcfsdisk";
constexpr std::uint64_t kBlocksForEachSlot = 1024;
// Half the slots hold pages, and a page that is only a third full names 64 fragments.
constexpr std::uint64_t kMostBlocksForEachSlot = 64 / 2 * kMiB / kBlockSize;

bool is_possible(const Label& label) {
  if (label.blocks < kFewestBlocks || label.blocks > kMostBlocks) return false;
  if (label.slots < kFewestSlots || label.slots > label.blocks || label.slots_in_use > label.slots)
    return false;
  const auto lies_in_data_area = [&](Extent extent) {
    return extent.start >= label.slot_block(0, label.slots) && extent.start <= label.blocks &&
           extent.end() <= label.blocks - kMarginBlocks;
  };
  const Extent table{label.second_table, label.slots};
  const Extent root = label.root_area(1);
  return lies_in_data_area(table) && lies_in_data_area(root) &&
         (table.end() <= root.start || root.end() <= table.start) &&
         std::ranges::max(label.root_blocks) <= kRootAreaBlocks;
}

Status clear_margin(RawDevice& device, std::uint64_t start) {
  return device.write_piece({start, Buffer::zeroed(kMarginBlocks * kBlockSize)}, Durability::at_once);
}

}  // namespace

Label Label::fresh(std::uint64_t id, std::uint64_t blocks) {
  const std::uint64_t slots = std::max(kFewestSlots, blocks / kBlocksForEachSlot);
  const std::uint64_t second_root = blocks - kMarginBlocks - kRootAreaBlocks;
  return {.id = id,
          .generation = 1,
          .blocks = blocks,
          .slots = slots,
          .second_table = second_root - slots,
          .second_root = second_root};
}

Extent Label::usable_area() const {
  const Extent all = data_area();
  return {all.start, std::min(all.end(), slots * kMostBlocksForEachSlot) - all.start};
}

Buffer encode_label(const Label& label) {
  WireWriter writer;
  writer.raw(kLabelMagic).word(kLabelVersion).word(label.id).word(label.generation).word(label.blocks);
  writer.word(label.slots).word(label.slots_in_use).word(label.second_table).word(label.second_root);
  return seal_block(writer.word(label.root_blocks[0]).word(label.root_blocks[1]).take(), 0);
}

bool starts_as_label(Bytes block) { return as_text(block).starts_with(kLabelMagic); }

bool starts_as_label_of(Bytes block, std::uint64_t id) {
  return as_text(block).starts_with(WireWriter().raw(kLabelMagic).word(kLabelVersion).word(id).take());
}

Result<Label> decode_label(Bytes block) {
  if (!starts_as_label(block) || !is_sealed(block, 0)) return fail(std::errc::bad_message, "no sound label");
  WireReader reader(as_text(block.subspan(kLabelMagic.size())));
  if (const std::uint64_t version = reader.word(); version != kLabelVersion) {
    return fail(std::errc::not_supported, "its label has version {}, and this rcfs knows version {}", version,
                kLabelVersion);
  }
  const Label label{reader.word(), reader.word(), reader.word(), reader.word(),
                    reader.word(), reader.word(), reader.word(), {reader.word(), reader.word()}};
  if (!is_possible(label)) return fail(std::errc::bad_message, "malformed label");
  return label;
}

Result<std::optional<Label>> read_label(RawDevice& device) {
  const std::uint64_t blocks = device.blocks();
  if (blocks < kMarginBlocks) return std::nullopt;
  const auto [first, last] = label_blocks(blocks);
  const std::array ends{Piece{first, Buffer::allocate(kBlockSize)},
                        Piece{last, Buffer::allocate(kBlockSize)}};
  const std::vector<Status> outcomes = device.read(ends);
  std::optional<Label> best;
  for (std::size_t end = 0; end < ends.size(); ++end) {
    if (!outcomes[end]) continue;
    const Result<Label> label = decode_label(ends.at(end).bytes.bytes());
    if (!label && label.error().code == std::errc::not_supported)
      return fail(std::errc::not_supported, "{}: {}. Use a newer rcfs", device.name(), label.error().message);
    // A disk ends where its last partition does, whose label is not the disk's.
    if (!label || (end == 1 && label->blocks != blocks)) continue;
    if (!best || (label->id == best->id && label->generation > best->generation)) best = *label;
  }
  if (best) return best;
  for (const Status& outcome : outcomes) RCFS_TRY(outcome);
  return std::nullopt;
}

Status write_first_label(RawDevice& device, const Label& label) {
  RCFS_TRY(erase_labels(device));
  const Buffer bytes = encode_label(label);
  const auto [first, last] = label_blocks(label.blocks);
  return device.write(std::array{Piece{first, bytes}, Piece{last, bytes}}, Durability::at_once);
}

Status erase_labels(RawDevice& device) {
  RCFS_TRY(clear_margin(device, subtract_or_zero(device.blocks(), kMarginBlocks)));
  return clear_margin(device, 0);
}

Label LabelKeeper::current() const {
  const std::scoped_lock lock(mutex_);
  return label_;
}

Status LabelKeeper::mend() {
  const std::scoped_lock changing(changing_);
  const Label label = current();
  for (const std::uint64_t block : label_blocks(label.blocks)) {
    const Result<Buffer> found = device_.read_extent({block, 1});
    const Result<Label> theirs = found ? decode_label(found->bytes()) : std::unexpected(found.error());
    if (theirs && *theirs == label) continue;
    RCFS_TRY(device_.write_piece({block, encode_label(label)}, Durability::at_once));
    if (theirs) continue;
    log_event(Severity::warning, fmt::format("{}: the label at its {} was damaged, and has been mended",
                                             device_.name(), block < kMarginBlocks ? "start" : "end"));
  }
  return {};
}

Status LabelKeeper::change(const std::function<void(Label&)>& edit) {
  const std::scoped_lock changing(changing_);
  Label label = current();
  edit(label);
  return store(label);
}

Result<Extent> LabelKeeper::grow() {
  const std::uint64_t blocks = std::min(device_.blocks(), kMostBlocks);
  if (blocks <= current().blocks) return Extent{};
  const std::scoped_lock changing(changing_);
  Label label = current();
  if (blocks <= label.blocks) return Extent{};
  const std::uint64_t usable_end = label.usable_area().end();
  const std::uint64_t fresh = std::min(blocks - label.blocks, kMarginBlocks);
  RCFS_TRY(device_.write_piece({blocks - fresh, Buffer::zeroed(fresh * kBlockSize)}, Durability::at_once));
  const std::uint64_t old_label = label_blocks(std::exchange(label.blocks, blocks)).back();
  RCFS_TRY(store(label));
  RCFS_TRY(device_.write_piece({old_label, Buffer::zeroed(kBlockSize)}, Durability::at_once));
  if (label.usable_area() != label.data_area()) {
    log_event(Severity::warning,
              fmt::format("{}: it has grown to {}, and its table serves only the first {}. To use it all, "
                          "remove it from the pool and add it again",
                          device_.name(), format_size(blocks * kBlockSize),
                          format_size(label.usable_area().end() * kBlockSize)));
  }
  return Extent{usable_end, label.usable_area().end() - usable_end};
}

// The last label goes first, since on a device that has grown it is the only one that can be found there.
Status LabelKeeper::store(Label label) {
  ++label.generation;
  const Buffer bytes = encode_label(label);
  const auto [first, last] = label_blocks(label.blocks);
  for (const std::uint64_t block : {last, first})
    RCFS_TRY(device_.write_piece({block, bytes}, Durability::at_once));
  const std::scoped_lock lock(mutex_);
  label_ = label;
  return {};
}

}  // namespace rcfs::device
