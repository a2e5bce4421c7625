// The input is a device's label after its magic, and then pages of its table after theirs, each with its
// length.
#include <algorithm>

#include "rcfs/backends/device/volume.h"
#include "rcfs/base/log.h"
#include "rcfs/base/wire.h"
#include "targets.h"

namespace rcfs::fuzz {
namespace {

using device::Label;
using device::Piece;

constexpr std::size_t kLabelFieldsSize = 80;
// The table is read whole, and an honest label may claim gigabytes of it.
constexpr std::uint64_t kMostFuzzedSlots = 32;

class SparseDevice final : public device::RawDevice {
 public:
  explicit SparseDevice(std::uint64_t blocks) : blocks_(blocks) {}

  [[nodiscard]] const std::string& name() const override { return name_; }
  [[nodiscard]] std::uint64_t blocks() const override { return blocks_; }

  std::vector<Status> read(std::span<const Piece> pieces) override {
    for (const Piece& piece : pieces) {
      const std::uint64_t end = end_of(piece);
      std::ranges::fill(piece.bytes.bytes(), std::byte{0});
      for (auto kept = kept_.lower_bound(piece.block); kept != kept_.end() && kept->first < end; ++kept)
        copy_bytes(kept->second.bytes(), piece.bytes.data() + (kept->first - piece.block) * kBlockSize);
    }
    return std::vector<Status>(pieces.size());
  }

  Status write(std::span<const Piece> pieces, device::Durability /*durability*/) override {
    for (const Piece& piece : pieces) {
      for (std::uint64_t block = piece.block; block < end_of(piece); ++block)
        kept_[block] = piece.bytes.slice((block - piece.block) * kBlockSize, kBlockSize);
    }
    return {};
  }

  Status flush() override { return {}; }
  void discard(device::Extent /*extent*/) override {}

 private:
  [[nodiscard]] std::uint64_t end_of(const Piece& piece) const {
    RCFS_CHECK(piece.block <= blocks_ && piece.bytes.size() / kBlockSize <= blocks_ - piece.block);
    return piece.block + piece.bytes.size() / kBlockSize;
  }

  std::string name_ = "fuzzed";
  std::uint64_t blocks_;
  std::map<std::uint64_t, Buffer> kept_;
};

// Whatever it holds, a volume that opens keeps a new object apart from the old, and can be emptied of them.
bool use_volume(const std::shared_ptr<SparseDevice>& disk) {
  const auto opened = device::Volume::open(disk, Access::read_write);
  if (!opened) return false;
  device::Volume& volume = **opened;
  std::vector<ObjectName> names = volume.list(ObjectKind::catalog, 0).value();
  std::ranges::copy(volume.list(ObjectKind::data, 0).value(), std::back_inserter(names));
  const ObjectName added{.kind = ObjectKind::data, .stripe = kStripesInShardRun};
  const Buffer block = Buffer::copy_of(as_bytes(std::string(kBlockSize, 'x')));
  const Status put = volume.put(added, {&block, 1});
  const std::array ranges{ReadRange{{}, Buffer::allocate(kBlockSize)}};
  for (const ObjectName& name : names) {
    const std::size_t size = volume.read(name, ranges).value().front().value();
    RCFS_CHECK(as_text(ranges[0].into.bytes().first(size)) != as_text(block.bytes()));
  }
  RCFS_CHECK(volume.remove(names));
  const auto again = device::Volume::open(disk, Access::read_only).value();
  RCFS_CHECK(again->list(ObjectKind::catalog, 0).value().empty());
  RCFS_CHECK(!put || again->read(added, ranges).value().front() == kBlockSize);
  return !names.empty();
}

bool run_label(std::string_view input) {
  std::ignore = device::decode_label(as_bytes(input));
  WireReader reader(input);
  const Buffer sealed =
      device::seal_block(WireWriter().raw("rcfsdisk").raw(reader.raw(kLabelFieldsSize)).take(), 0);
  const Result<Label> label = device::decode_label(sealed.bytes());
  if (!label) return false;
  RCFS_CHECK(as_text(device::encode_label(*label).bytes()) == as_text(sealed.bytes()));
  if (label->slots_in_use > kMostFuzzedSlots) return false;

  const auto disk = std::make_shared<SparseDevice>(label->blocks);
  RCFS_CHECK(disk->write_piece({device::label_blocks(label->blocks).front(), sealed}, {}));
  for (std::uint64_t slot = 0; slot < label->slots_in_use && !reader.done(); ++slot) {
    const std::string page =
        WireWriter().raw("rcfspage").raw(reader.text().substr(0, device::kSealedBytes - 8)).take();
    RCFS_CHECK(
        disk->write_piece({label->slot_block(slot % 2, slot), device::seal_block(page, label->id)}, {}));
  }
  const LogSink sink = set_log_sink([](Severity, std::string_view) {});
  const bool used = use_volume(disk);
  set_log_sink(sink);
  return used;
}

std::vector<std::string> label_seeds() {
  Label label = Label::fresh(7, 4000);
  label.slots_in_use = 2;
  label.root_blocks = {1, 2};
  const std::vector<device::Entry> older{{{ObjectKind::catalog, 1, 2, 3}, 3, {{1300, 2}, {1400, 1}}, {}, {}},
                                         {{ObjectKind::data, 5, 6, 0}, 1, {{1500, 1}}, {}, {}}};
  const std::vector<device::Entry> newer{
      {{ObjectKind::data, 5, 7, 0}, 2, {{1500, 2}}, {}, {}},
      {{ObjectKind::data, 9, 9, 1}, 70, {}, device::ListLink{{1600, 1601}, 1}, {}}};
  WireWriter writer;
  writer.raw(as_text(device::encode_label(label).bytes()).substr(8, kLabelFieldsSize));
  for (const Buffer& page :
       {device::encode_page({.sequence = 1}, older, label.id),
        device::encode_page({.sequence = 2, .low = {.kind = ObjectKind::data}}, newer, label.id)}) {
    const std::string_view body = as_text(page.bytes()).substr(8, device::kSealedBytes - 8);
    writer.text(body.substr(0, body.find_last_not_of('\0') + 1));
  }
  return {writer.take()};
}

}  // namespace

const Target label_target{run_label, label_seeds};

}  // namespace rcfs::fuzz
