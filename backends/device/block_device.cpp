#include "rcfs/backends/device/block_device.h"

#include <linux/fs.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <array>

namespace rcfs::device {
namespace {

// Pieces that follow each other share a transfer.
Batch batch_to_write(const std::shared_ptr<OpenFile>& file, std::span<const Piece> pieces) {
  Batch batch{file, {}};
  while (!pieces.empty()) {
    const std::uint64_t start = pieces.front().block;
    std::vector<Buffer> parts;
    for (std::uint64_t next = start; !pieces.empty() && pieces.front().block == next;
         pieces = pieces.subspan(1))
      next += parts.emplace_back(pieces.front().bytes).size() / kBlockSize;
    std::ranges::move(Batch::to_write(file, ObjectOffset(start * kBlockSize), parts).transfers,
                      std::back_inserter(batch.transfers));
  }
  return batch;
}

}  // namespace

Batch batch_to_read(std::shared_ptr<OpenFile> file, std::span<const Piece> pieces) {
  std::vector<ReadRange> ranges;
  ranges.reserve(pieces.size());
  for (const Piece& piece : pieces) ranges.push_back({ObjectOffset(piece.block * kBlockSize), piece.bytes});
  return Batch::to_read(std::move(file), std::move(ranges));
}

std::vector<Status> outcomes_of(const Batch& batch, std::span<const Piece> pieces) {
  const ReadResults results = batch.read_results();
  std::vector<Status> outcomes(pieces.size());
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    if (!results[i]) {
      outcomes[i] = std::unexpected(results[i].error());
    } else if (*results[i] != pieces[i].bytes.size()) {
      outcomes[i] = fail(std::errc::io_error, "{}: cannot read at byte {}: the device has shrunk or is gone",
                         batch.file->path(), pieces[i].block * kBlockSize + *results[i]);
    }
  }
  return outcomes;
}

std::vector<Status> BlockDevice::read(std::span<const Piece> pieces) {
  const auto batch = std::make_shared<Batch>(batch_to_read(reader_, pieces));
  run_to_end(engine_, batch);
  return outcomes_of(*batch, pieces);
}

Status BlockDevice::write(std::span<const Piece> pieces, Durability durability) {
  RCFS_CHECK(claim_ && claim_->access() == Access::read_write);
  const auto batch = std::make_shared<Batch>(batch_to_write(claim_->file(), pieces));
  run_to_end(engine_, batch);
  RCFS_TRY(batch->write_status());
  // Not O_DSYNC: on a block device Linux follows that write's FUA with a flush, which makes two.
  return durability == Durability::at_once ? flush() : Status{};
}

Status BlockDevice::flush() {
  if (::fdatasync(claim_->file()->fd()) != 0) return fail_to("flush", name(), errno);
  return {};
}

// Many disks cannot, and nothing depends on it.
void BlockDevice::discard(Extent extent) {
  const std::array range{extent.start * kBlockSize, extent.blocks * kBlockSize};
  ::ioctl(claim_->file()->fd(), BLKDISCARD, range.data());
}

}  // namespace rcfs::device
