#include "rcfs/backends/device/raw_device.h"

#include <algorithm>

#include "rcfs/base/hash.h"
#include "rcfs/base/wire.h"

namespace rcfs::device {

Buffer seal_block(std::string_view head, std::uint64_t seed) {
  RCFS_CHECK(head.size() <= kSealedBytes);
  Buffer block = Buffer::zeroed(kBlockSize);
  copy_bytes(as_bytes(head), block.data());
  const std::string hash = WireWriter().word(hash_bytes(block.bytes().first(kSealedBytes), seed)).take();
  copy_bytes(as_bytes(hash), block.data() + kSealedBytes);
  return block;
}

bool is_sealed(Bytes block, std::uint64_t seed) {
  return block.size() == kBlockSize && WireReader(as_text(block.subspan(kSealedBytes))).word() ==
                                           hash_bytes(block.first(kSealedBytes), seed);
}

std::uint64_t blocks_in(std::span<const Extent> extents) {
  std::uint64_t blocks = 0;
  for (const Extent extent : extents) blocks += extent.blocks;
  return blocks;
}

void lay_out(std::span<const Extent> extents, std::uint64_t first, std::span<const Buffer> parts,
             std::vector<Piece>& pieces) {
  for (const Buffer& part : parts) {
    for (std::size_t done = 0; done < part.size();) {
      RCFS_CHECK(!extents.empty());
      const Extent extent = extents.front();
      if (first >= extent.blocks) {
        first -= extent.blocks;
        extents = extents.subspan(1);
        continue;
      }
      const std::size_t size = std::min(part.size() - done, (extent.blocks - first) * kBlockSize);
      pieces.push_back({extent.start + first, part.slice(done, size)});
      first += size / kBlockSize;
      done += size;
    }
  }
}

}  // namespace rcfs::device
