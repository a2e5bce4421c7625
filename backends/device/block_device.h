#pragma once

#include "rcfs/backends/device/node.h"
#include "rcfs/backends/device/raw_device.h"
#include "rcfs/backends/io_engine.h"
#include "rcfs/backends/transfer.h"

namespace rcfs::device {

// A real device, with O_DIRECT.
class BlockDevice final : public RawDevice {
 public:
  // `reader` is the node's. Only with a claim for writing can it be changed.
  BlockDevice(IoEngine engine, std::shared_ptr<Node> node, std::shared_ptr<OpenFile> reader,
              std::shared_ptr<Claim> claim)
      : engine_(engine), node_(std::move(node)), reader_(std::move(reader)), claim_(std::move(claim)) {}

  [[nodiscard]] const std::string& name() const override { return node_->location(); }
  [[nodiscard]] std::uint64_t blocks() const override { return node_->size() / kBlockSize; }
  std::vector<Status> read(std::span<const Piece> pieces) override;
  Status write(std::span<const Piece> pieces, Durability durability) override;
  Status flush() override;
  void discard(Extent extent) override;

 private:
  const IoEngine engine_;
  const std::shared_ptr<Node> node_;
  const std::shared_ptr<OpenFile> reader_;
  const std::shared_ptr<Claim> claim_;
};

[[nodiscard]] Batch batch_to_read(std::shared_ptr<OpenFile> file, std::span<const Piece> pieces);
// Once that batch has ended. A short read is an error.
[[nodiscard]] std::vector<Status> outcomes_of(const Batch& batch, std::span<const Piece> pieces);

}  // namespace rcfs::device
