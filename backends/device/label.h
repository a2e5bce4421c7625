// The label, near a device's start and near its end, and the layout that follows from it.
#pragma once

#include <array>
#include <functional>
#include <mutex>
#include <optional>

#include "rcfs/backends/device/raw_device.h"

namespace rcfs::device {

inline constexpr std::uint64_t kLabelVersion = 1;
// At each end, where other software puts its signatures. Zeros, but for the label.
inline constexpr std::uint64_t kMarginBlocks = 256;
inline constexpr std::uint64_t kRootAreaBlocks = 512;
inline constexpr std::uint64_t kFewestSlots = 256;
inline constexpr std::uint64_t kFewestBlocks = 2 * (kMarginBlocks + kRootAreaBlocks + kFewestSlots) + 1;
inline constexpr std::uint64_t kMostBlocks = std::uint64_t{1} << 38U;

// Where a device of kMarginBlocks or more has its two labels: beyond the reach of a partition table, and
// wholly within its first and its last MiB, even if it ends with a part of a block.
[[nodiscard]] constexpr std::array<std::uint64_t, 2> label_blocks(std::uint64_t blocks) {
  return {kMarginBlocks - 1, blocks - (kMarginBlocks - 1)};
}

struct Label {
  std::uint64_t id = 0;          // random. It seeds the table's hashes, so an earlier table is never believed
  std::uint64_t generation = 0;  // counts changes to the label
  std::uint64_t blocks = 0;
  std::uint64_t slots = 0;                     // of each copy of the table
  std::uint64_t slots_in_use = 0;              // no page lies beyond them
  std::uint64_t second_table = 0;              // where that copy starts
  std::uint64_t second_root = 0;               // where that root's area starts
  std::array<std::uint64_t, 2> root_blocks{};  // 0 for a root that does not exist

  // For a new volume, on a device of kFewestBlocks or more.
  [[nodiscard]] static Label fresh(std::uint64_t id, std::uint64_t blocks);

  [[nodiscard]] Extent root_area(std::size_t root) const {
    return {root == 0 ? kMarginBlocks : second_root, kRootAreaBlocks};
  }
  [[nodiscard]] std::uint64_t slot_block(std::size_t copy, std::uint64_t slot) const {
    return (copy == 0 ? kMarginBlocks + kRootAreaBlocks : second_table) + slot;
  }
  // The second copy of the table and the second root's area lie within it.
  [[nodiscard]] Extent data_area() const {
    return {slot_block(0, slots), blocks - kMarginBlocks - slot_block(0, slots)};
  }
  // The start of the data area, as far as the table has room for fragments of 1 MiB. Only a device that has
  // grown has more, and nothing is put there.
  [[nodiscard]] Extent usable_area() const;
  [[nodiscard]] bool has_root() const { return root_blocks[0] > 0 || root_blocks[1] > 0; }

  friend bool operator==(const Label&, const Label&) = default;
};

[[nodiscard]] Buffer encode_label(const Label& label);
// `not_supported` for a version that this build does not know, else `bad_message`.
[[nodiscard]] Result<Label> decode_label(Bytes block);
// These two look only at the first bytes, and so know a damaged label too.
[[nodiscard]] bool starts_as_label(Bytes block);
[[nodiscard]] bool starts_as_label_of(Bytes block, std::uint64_t id);

// The one that counts. None if both ends can be read, and neither has a sound one.
[[nodiscard]] Result<std::optional<Label>> read_label(RawDevice& device);

// Each of these two clears both margins, and is durable.
[[nodiscard]] Status write_first_label(RawDevice& device, const Label& label);
[[nodiscard]] Status erase_labels(RawDevice& device);

// The label of a volume that is open. Thread-safe.
class LabelKeeper {
 public:
  LabelKeeper(RawDevice& device, const Label& label) : device_(device), label_(label) {}

  // Never waits for the disk.
  [[nodiscard]] Label current() const;

  // Makes both ends hold it. This must come before any change.
  [[nodiscard]] Status mend();
  // Durable. One end is written at a time, so that a crash leaves a sound one.
  [[nodiscard]] Status change(const std::function<void(Label&)>& edit);
  // Takes in the blocks that the device has gained, and yields those that this adds to the usable area.
  [[nodiscard]] Result<Extent> grow();

 private:
  Status store(Label label);

  RawDevice& device_;
  std::mutex changing_;
  mutable std::mutex mutex_;
  Label label_;
};

}  // namespace rcfs::device
