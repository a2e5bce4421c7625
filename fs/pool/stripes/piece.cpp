#include "rcfs/fs/pool/stripes/piece.h"

namespace rcfs {

std::vector<Piece*> pointers_to(std::vector<Piece>& pieces) {
  std::vector<Piece*> pointers;
  pointers.reserve(pieces.size());
  for (Piece& piece : pieces) pointers.push_back(&piece);
  return pointers;
}

std::vector<Piece> windows_of(std::span<const codec::Symbol> symbols, std::uint64_t offset,
                              std::uint64_t size) {
  const Buffer memory = Buffer::allocate(symbols.size() * size);
  std::vector<Piece> pieces;
  pieces.reserve(symbols.size());
  for (const codec::Symbol symbol : symbols)
    pieces.push_back({symbol, offset, memory.slice(pieces.size() * size, size)});
  return pieces;
}

codec::NodeSet nodes_of(std::span<const Piece> pieces) {
  codec::NodeSet nodes;
  for (const Piece& piece : pieces) nodes.set(piece.symbol.node);
  return nodes;
}

std::vector<std::byte*> addresses_of(std::span<const Piece> pieces) {
  std::vector<std::byte*> addresses;
  addresses.reserve(pieces.size());
  for (const Piece& piece : pieces) addresses.push_back(piece.bytes.data());
  return addresses;
}

}  // namespace rcfs
