// What the allocator costs on a large disk: rcfs_volume_bench [TERABYTES]
// The disk is in memory and keeps only labels and pages, so the times are those of the CPU alone.
#include <malloc.h>

#include <cstdlib>
#include <ctime>
#include <unordered_map>

#include "rcfs/backends/device/volume.h"

namespace rcfs::device {
namespace {

class HollowDevice final : public RawDevice {
 public:
  explicit HollowDevice(std::uint64_t blocks) : blocks_(blocks) {}

  [[nodiscard]] const std::string& name() const override { return name_; }
  [[nodiscard]] std::uint64_t blocks() const override { return blocks_; }

  std::vector<Status> read(std::span<const Piece> pieces) override {
    for (const Piece& piece : pieces) {
      bytes_read += piece.bytes.size();
      for (std::uint64_t i = 0; i < piece.bytes.size() / kBlockSize; ++i)
        copy_bytes(std::as_bytes(std::span(kept_[piece.block + i])), piece.bytes.data() + i * kBlockSize);
    }
    return std::vector<Status>(pieces.size());
  }

  Status write(std::span<const Piece> pieces, Durability /*durability*/) override {
    for (const Piece& piece : pieces) {
      if (piece.bytes.size() == kBlockSize) copy_bytes(piece.bytes.bytes(), kept_[piece.block].data());
    }
    return {};
  }

  Status flush() override { return {}; }
  void discard(Extent /*extent*/) override {}

  std::uint64_t bytes_read = 0;

 private:
  std::string name_ = "hollow";
  std::uint64_t blocks_;
  std::unordered_map<std::uint64_t, std::array<std::byte, kBlockSize>> kept_;
};

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

ObjectName name_of(std::uint64_t stripe) {
  return {ObjectKind::data, stripe, (std::uint64_t{5} << 40U) + stripe,
          static_cast<std::uint16_t>(stripe % 6)};
}

Status report_open(const std::shared_ptr<HollowDevice>& device, std::uint64_t stripes,
                   std::string_view state) {
  device->bytes_read = 0;
  const double start = cpu_seconds();
  std::shared_ptr<Volume> volume = RCFS_TRY(Volume::open(device, Access::read_write));
  const double seconds = cpu_seconds() - start;
  const std::uint64_t bytes_read = device->bytes_read;
  for (std::uint64_t stripe = 0; stripe < stripes; stripe += 1000)
    std::ignore = volume->read(name_of(stripe), {});
  const std::size_t with = ::mallinfo2().uordblks;
  volume.reset();
  fmt::print("{}: opening reads {} MiB and takes {:.2f} s; with its cache full it holds {} MiB\n", state,
             bytes_read / kMiB, seconds, (with - ::mallinfo2().uordblks) / kMiB);
  return {};
}

Status run(std::uint64_t terabytes) {
  const auto device = std::make_shared<HollowDevice>(terabytes * 1'000'000'000'000 / kBlockSize);
  RCFS_TRY(Volume::format(*device, 1));
  std::shared_ptr<Volume> volume = RCFS_TRY(Volume::open(device, Access::read_write));
  const std::array fragment{Buffer::allocate(8 * kMiB + 5 * kBlockSize)};
  const std::uint64_t stripes = RCFS_TRY(volume->space()).available / fragment[0].size();
  const double start = cpu_seconds();
  for (std::uint64_t stripe = 0; stripe < stripes; ++stripe) RCFS_TRY(volume->put(name_of(stripe), fragment));
  fmt::print("{} fragments, {:.0f} us for each put\n", stripes,
             (cpu_seconds() - start) * 1e6 / static_cast<double>(stripes));
  RCFS_TRY(report_open(device, stripes, "full"));

  std::vector<ObjectName> names;
  for (std::uint64_t stripe = 0; stripe < stripes; stripe += 2) names.push_back(name_of(stripe));
  RCFS_TRY(volume->remove(names));
  return report_open(device, stripes, "every other one removed");
}

}  // namespace
}  // namespace rcfs::device

int main(int count, char** arguments) {
  const rcfs::Status outcome = rcfs::device::run(count > 1 ? std::strtoull(arguments[1], nullptr, 10) : 30);
  if (!outcome) std::ignore = std::fputs((rcfs::describe(outcome.error()) + "\n").c_str(), stderr);
  return outcome ? 0 : 1;
}
