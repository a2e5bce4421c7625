#include "rcfs/tests/simulation/platter.h"

namespace rcfs::simulation {
namespace {

constexpr std::uint64_t kPlatterSector = 512;

std::shared_ptr<const std::string> block_of(char byte) {
  return std::make_shared<const std::string>(kBlockSize, byte);
}

const std::shared_ptr<const std::string>& zero_block() {
  static const auto zeros = block_of('\0');
  return zeros;
}

device::Extent extent_of(const device::Piece& piece) {
  return {piece.block, piece.bytes.size() / kBlockSize};
}

}  // namespace

Bytes Platter::read(std::uint64_t block) const {
  const auto chunk = chunks_.find(block / std::tuple_size_v<Chunk>);
  const std::string* bytes =
      chunk == chunks_.end() ? nullptr : chunk->second->at(block % chunk->second->size()).get();
  return as_bytes(bytes != nullptr ? *bytes : *zero_block());
}

std::vector<std::uint64_t> Platter::written_blocks() const {
  std::vector<std::uint64_t> blocks;
  for (const auto& [number, chunk] : chunks_) {
    for (std::size_t i = 0; i < chunk->size(); ++i) {
      if (chunk->at(i) != nullptr && chunk->at(i) != zero_block())
        blocks.push_back(number * chunk->size() + i);
    }
  }
  return blocks;
}

Platter::Block& Platter::place_of(std::uint64_t block) {
  std::shared_ptr<Chunk>& chunk = chunks_[block / std::tuple_size_v<Chunk>];
  if (chunk.use_count() != 1) chunk = std::make_shared<Chunk>(chunk ? *chunk : Chunk());
  Block& place = chunk->at(block % chunk->size());
  if (place == nullptr) place = zero_block();
  return place;
}

void Platter::cache(std::uint64_t block, Block bytes) {
  if (bytes == zero_block() && read(block).data() == as_bytes(*bytes).data()) return;
  earlier_[block].push_back(std::exchange(place_of(block), std::move(bytes)));
}

void Platter::write(const device::Piece& piece) {
  for (std::uint64_t i = 0; i < extent_of(piece).blocks; ++i) {
    const std::string_view bytes = as_text(piece.bytes.bytes()).substr(i * kBlockSize, kBlockSize);
    cache(piece.block + i,
          bytes == *zero_block() ? zero_block() : std::make_shared<const std::string>(bytes));
  }
}

void Platter::discard(device::Extent extent) {
  static const Block rubbish = block_of('\xdd');
  for (std::uint64_t block = extent.start; block < extent.end(); ++block) cache(block, rubbish);
}

void Platter::flush(device::Extent extent) {
  earlier_.erase(earlier_.lower_bound(extent.start), earlier_.lower_bound(extent.end()));
}

void Platter::flip_bit(std::uint64_t block, std::uint64_t bit) {
  std::string bytes(as_text(read(block)));
  bytes.at(bit / 8) = static_cast<char>(bytes.at(bit / 8) ^ 1 << bit % 8);
  place_of(block) = std::make_shared<const std::string>(std::move(bytes));
}

void Platter::cut_power(Dice& dice) {
  const std::uint64_t odds_of_harm = std::uint64_t{1} << dice.below(4);
  for (auto& [block, versions] : std::exchange(earlier_, {})) {
    if (!dice.one_in(odds_of_harm)) continue;
    Block& place = place_of(block);
    if (dice.one_in(2)) {
      place = dice.pick(versions);
      continue;
    }
    versions.push_back(place);
    std::string torn;
    while (torn.size() < kBlockSize) torn.append(*dice.pick(versions), torn.size(), kPlatterSector);
    place = std::make_shared<const std::string>(std::move(torn));
  }
}

std::vector<Status> PlatterDevice::read(std::span<const device::Piece> pieces) {
  for (const device::Piece& piece : pieces) {
    const device::Extent extent = extent_of(piece);
    RCFS_CHECK(extent.end() <= blocks());
    for (std::uint64_t i = 0; i < extent.blocks; ++i)
      copy_bytes(platter_.read(extent.start + i), piece.bytes.data() + i * kBlockSize);
  }
  return std::vector<Status>(pieces.size());
}

Status PlatterDevice::write(std::span<const device::Piece> pieces, device::Durability durability) {
  for (const device::Piece& piece : pieces) {
    RCFS_CHECK(extent_of(piece).end() <= blocks());
    platter_.write(piece);
  }
  on_change();
  if (durability == device::Durability::after_flush) return {};
  for (const device::Piece& piece : pieces) platter_.flush(extent_of(piece));
  return {};
}

Status PlatterDevice::flush() {
  platter_.flush();
  return {};
}

void PlatterDevice::discard(device::Extent extent) {
  RCFS_CHECK(extent.end() <= blocks());
  platter_.discard(extent);
  on_change();
}

}  // namespace rcfs::simulation
