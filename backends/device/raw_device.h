// All that the allocator asks of a disk, so that a simulated one can stand in for it.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/error.h"
#include "rcfs/base/types.h"

namespace rcfs::device {

// Positions and lengths on a device are counted in blocks of kBlockSize, whatever its sectors.
struct Extent {
  std::uint64_t start = 0;
  std::uint64_t blocks = 0;

  [[nodiscard]] std::uint64_t end() const { return start + blocks; }
  friend bool operator==(Extent, Extent) = default;
};

// Whole blocks, and where they lie.
struct Piece {
  std::uint64_t block = 0;
  Buffer bytes;
};

enum class Durability : std::uint8_t { after_flush, at_once };

// Thread-safe; any call but the first two may block on a hung disk. Until a write is durable, a power cut may
// keep any of its sectors, whatever becomes of earlier and later writes. So may a write that fails.
class RawDevice {
 public:
  virtual ~RawDevice() = default;

  [[nodiscard]] virtual const std::string& name() const = 0;
  // As it is now.
  [[nodiscard]] virtual std::uint64_t blocks() const = 0;

  // One outcome for each piece.
  [[nodiscard]] virtual std::vector<Status> read(std::span<const Piece> pieces) = 0;
  [[nodiscard]] virtual Status write(std::span<const Piece> pieces, Durability durability) = 0;
  // Makes durable the writes that have returned.
  [[nodiscard]] virtual Status flush() = 0;
  // Advice: the blocks may hold anything afterwards.
  virtual void discard(Extent extent) = 0;

  [[nodiscard]] Result<Buffer> read_extent(Extent extent) {
    const Piece piece{extent.start, Buffer::allocate(extent.blocks * kBlockSize)};
    RCFS_TRY(Status(read({&piece, 1}).front()));
    return piece.bytes;
  }
  [[nodiscard]] Status write_piece(const Piece& piece, Durability durability) {
    return write({&piece, 1}, durability);
  }
};

// A block that starts with `head`, goes on with zeros, and ends with the hash of all that.
[[nodiscard]] Buffer seal_block(std::string_view head, std::uint64_t seed);
inline constexpr std::size_t kSealedBytes = kBlockSize - 8;
[[nodiscard]] bool is_sealed(Bytes block, std::uint64_t seed);

[[nodiscard]] std::uint64_t blocks_in(std::span<const Extent> extents);

// Appends the pieces by which `parts` lie on the extents, from their block `first` on. They must fit.
void lay_out(std::span<const Extent> extents, std::uint64_t first, std::span<const Buffer> parts,
             std::vector<Piece>& pieces);

}  // namespace rcfs::device
