// The unit in which a stripe's symbols are read and computed.
#pragma once

#include "rcfs/base/buffer.h"
#include "rcfs/codec/plan.h"

namespace rcfs {

// A block-aligned window of one symbol.
struct Piece {
  codec::Symbol symbol{};
  std::uint64_t offset = 0;
  Buffer bytes;

  [[nodiscard]] Piece part(std::uint64_t from, std::uint64_t size) const {
    return {symbol, offset + from, bytes.slice(from, size)};
  }
};

// In one allocation, so that neighbouring symbols are read as one range.
std::vector<Piece> windows_of(std::span<const codec::Symbol> symbols, std::uint64_t offset,
                              std::uint64_t size);

std::vector<Piece*> pointers_to(std::vector<Piece>& pieces);
std::vector<std::byte*> addresses_of(std::span<const Piece> pieces);
codec::NodeSet nodes_of(std::span<const Piece> pieces);

}  // namespace rcfs
