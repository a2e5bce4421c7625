// A simulated block device as a plain value, which is cheap to copy, and the RawDevice that works on one.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "rcfs/backends/device/raw_device.h"
#include "rcfs/tests/simulation/dice.h"

namespace rcfs::simulation {

class Platter {
 public:
  [[nodiscard]] bool blank() const { return chunks_.empty(); }
  // Zeros if it has never been written.
  [[nodiscard]] Bytes read(std::uint64_t block) const;
  [[nodiscard]] std::vector<std::uint64_t> written_blocks() const;

  // These two reach the disk's cache. What is discarded reads as rubbish.
  void write(const device::Piece& piece);
  void discard(device::Extent extent);
  void flush(device::Extent extent = {0, UINT64_MAX});
  // At once, and for good.
  void flip_bit(std::uint64_t block, std::uint64_t bit);

  // Each sector that has not been flushed becomes any of the things that it has been since it was.
  void cut_power(Dice& dice);

 private:
  using Block = std::shared_ptr<const std::string>;
  using Chunk = std::array<Block, 64>;

  Block& place_of(std::uint64_t block);
  void cache(std::uint64_t block, Block bytes);

  std::map<std::uint64_t, std::shared_ptr<Chunk>> chunks_;  // shared among copies until one changes it
  std::map<std::uint64_t, std::vector<Block>> earlier_;  // of the blocks in the cache, the durable one first
};

// A sound disk, for one thread at a time.
class PlatterDevice : public device::RawDevice {
 public:
  PlatterDevice(std::string name, Platter& platter, std::uint64_t blocks)
      : size(blocks), name_(std::move(name)), platter_(platter) {}

  [[nodiscard]] const std::string& name() const override { return name_; }
  [[nodiscard]] std::uint64_t blocks() const override { return size; }
  std::vector<Status> read(std::span<const device::Piece> pieces) override;
  Status write(std::span<const device::Piece> pieces, device::Durability durability) override;
  Status flush() override;
  void discard(device::Extent extent) override;

  std::uint64_t size;
  // Called when a write or a discard has reached the cache, and is not yet durable.
  std::function<void()> on_change = [] {};

 private:
  std::string name_;
  Platter& platter_;
};

}  // namespace rcfs::simulation
