#include "rcfs/backends/device/label.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/base/wire.h"

namespace rcfs::device {
namespace {

constexpr std::string_view kLabelMagic = "rcfsdisk";
constexpr std::uint64_t kBlocksForEachSlot = 1024;

bool is_possible(const Label& label) {
  if (label.blocks < kFewestBlocks || label.blocks > kMostBlocks) return false;
  if (label.slots < kFewestSlots || label.slots > label.blocks || label.slots_in_use > label.slots)
    return false;
  return label.second_root >= label.slot_block(2, 0) &&
         label.second_root <= label.blocks - kMarginBlocks - kRootAreaBlocks &&
         std::ranges::max(label.root_blocks) <= kRootAreaBlocks;
}

Status clear_margin(RawDevice& device, std::uint64_t start) {
  return device.write_piece({start, Buffer::zeroed(kMarginBlocks * kBlockSize)}, Durability::at_once);
}

}  // namespace

Label Label::fresh(std::uint64_t id, std::uint64_t blocks) {
  return {.id = id,
          .generation = 1,
          .blocks = blocks,
          .slots = std::max(kFewestSlots, blocks / kBlocksForEachSlot),
          .second_root = blocks - kMarginBlocks - kRootAreaBlocks};
}

Buffer encode_label(const Label& label) {
  WireWriter writer;
  writer.raw(kLabelMagic).word(kLabelVersion).word(label.id).word(label.generation).word(label.blocks);
  writer.word(label.slots).word(label.slots_in_use).word(label.second_root);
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
  const Label label{reader.word(),
                    reader.word(),
                    reader.word(),
                    reader.word(),
                    reader.word(),
                    reader.word(),
                    {reader.word(), reader.word()}};
  if (!is_possible(label)) return fail(std::errc::bad_message, "malformed label");
  return label;
}

Result<std::optional<Label>> read_label(RawDevice& device) {
  const std::uint64_t blocks = device.blocks();
  if (blocks == 0) return std::nullopt;
  const std::array ends{Piece{0, Buffer::allocate(kBlockSize)},
                        Piece{blocks - 1, Buffer::allocate(kBlockSize)}};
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
  return device.write(std::array{Piece{0, bytes}, Piece{device.blocks() - 1, bytes}}, Durability::at_once);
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
  for (const std::uint64_t block : {std::uint64_t{0}, label.blocks - 1}) {
    const Result<Buffer> found = device_.read_extent({block, 1});
    const Result<Label> theirs = found ? decode_label(found->bytes()) : std::unexpected(found.error());
    if (theirs && *theirs == label) continue;
    RCFS_TRY(device_.write_piece({block, encode_label(label)}, Durability::at_once));
    if (theirs) continue;
    log_event(Severity::warning, fmt::format("{}: the label at its {} was damaged, and has been mended",
                                             device_.name(), block == 0 ? "start" : "end"));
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
  const Extent gained{label.data_area().end(), blocks - label.blocks};
  const std::uint64_t fresh = std::min(gained.blocks, kMarginBlocks);
  RCFS_TRY(device_.write_piece({blocks - fresh, Buffer::zeroed(fresh * kBlockSize)}, Durability::at_once));
  const std::uint64_t old_end = std::exchange(label.blocks, blocks) - 1;
  RCFS_TRY(store(label));
  RCFS_TRY(device_.write_piece({old_end, Buffer::zeroed(kBlockSize)}, Durability::at_once));
  return gained;
}

// The last block goes first, since on a device that has grown it is the only one that can be found there.
Status LabelKeeper::store(Label label) {
  ++label.generation;
  const Buffer bytes = encode_label(label);
  for (const std::uint64_t block : {label.blocks - 1, std::uint64_t{0}})
    RCFS_TRY(device_.write_piece({block, bytes}, Durability::at_once));
  const std::scoped_lock lock(mutex_);
  label_ = label;
  return {};
}

}  // namespace rcfs::device
