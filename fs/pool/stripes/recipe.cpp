#include "rcfs/fs/pool/stripes/recipe.h"

#include <algorithm>

#include "rcfs/base/hash.h"
#include "rcfs/codec/executor.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripes/fragment.h"

namespace rcfs {
namespace {

constexpr std::uint8_t kRecipeVersion = 1;
constexpr std::uint64_t kLargestHead = 4 * kMiB;
// The client has its own, shorter timeout. This one frees the helper's thread.
constexpr std::chrono::minutes kLongestRead(10);

}  // namespace

std::string Recipe::encode() const {
  WireWriter writer;
  writer.byte(kRecipeVersion).word(head_hash);
  for (const std::uint64_t bytes : {head_size, symbol_size, offset, length})
    writer.number(bytes / kBlockSize);
  writer.number(share.indexes.size());
  for (const std::uint16_t index : share.indexes) writer.number(index);
  return writer.text(as_text(std::as_bytes(std::span(share.weights)))).take();
}

Result<Recipe> Recipe::decode(std::string_view bytes) {
  WireReader reader(bytes);
  if (reader.byte() != kRecipeVersion)
    return fail(std::errc::not_supported, "this rcfs cannot combine symbols in that way; upgrade it");
  Recipe recipe;
  recipe.head_hash = reader.word();
  recipe.head_size = reader.number(kLargestHead / kBlockSize) * kBlockSize;
  for (std::uint64_t* size : {&recipe.symbol_size, &recipe.offset, &recipe.length})
    *size = reader.number(kLargestBody / kBlockSize) * kBlockSize;
  std::vector<std::uint16_t>& indexes = recipe.share.indexes;
  indexes.resize(reader.count());
  for (std::uint16_t& index : indexes) index = reader.number<std::uint16_t>();
  const std::string_view weights = reader.text();
  recipe.share.weights.assign(weights.begin(), weights.end());

  const std::uint64_t end = indexes.empty() ? 0 : (indexes.back() + std::uint64_t{1}) * recipe.symbol_size;
  reader.require(codec::is_dense(recipe.share.weights, indexes.size()) &&
                 recipe.share.rows() < indexes.size());
  reader.require(indexes.size() <= UINT16_MAX);
  reader.require(std::ranges::adjacent_find(indexes, std::greater_equal()) == indexes.end());
  reader.require(recipe.length > 0 && recipe.offset + recipe.length <= recipe.symbol_size);
  reader.require(end <= kLargestBody &&
                 kFragmentLabelSize + end / kBlockSize * kChecksumSize <= recipe.head_size);
  RCFS_TRY(reader.finish("a request to combine symbols"));
  return recipe;
}

Buffer sums_of(const codec::Share& share, std::span<const std::byte* const> symbols, std::uint64_t length) {
  Buffer sums = Buffer::allocate(share.rows() * length);
  std::vector<std::byte*> rows(share.rows());
  for (std::size_t row = 0; row < rows.size(); ++row) rows[row] = sums.data() + row * length;
  codec::execute(codec::weighted_sums(share.weights, share.indexes.size()), symbols, rows, length);
  return sums;
}

Result<Buffer> follow_recipe(Backend& backend, const ObjectName& name, std::string_view encoded) {
  const Recipe recipe = RCFS_TRY(Recipe::decode(encoded));
  const Buffer memory = Buffer::allocate(recipe.bytes_read());
  const Buffer head = memory.slice(0, recipe.head_size);
  std::vector<ReadRange> ranges{{ObjectOffset{}, head}};
  std::vector<const std::byte*> symbols;
  for (const std::uint16_t index : recipe.share.indexes) {
    const Buffer window = memory.slice(head.size() + symbols.size() * recipe.length, recipe.length);
    ranges.push_back({ObjectOffset(head.size() + index * recipe.symbol_size + recipe.offset), window});
    symbols.push_back(window.data());
  }
  const auto filled =
      RCFS_TRY(backend.read(name, ranges).wait(std::chrono::steady_clock::now() + kLongestRead));

  const auto damage = [&] {
    return fail(std::errc::bad_message, "{}: a fragment is damaged", backend.location());
  };
  for (std::size_t i = 0; i < ranges.size(); ++i) {
    if (RCFS_TRY(filled[i]) != ranges[i].into.size()) return damage();
  }
  if (hash_bytes(head.bytes()) != recipe.head_hash) return damage();
  for (const auto& [start, window] : std::span(ranges).subspan(1)) {
    for (std::uint64_t at = 0; at < window.size(); at += kBlockSize) {
      const std::uint64_t block = (start.value - head.size() + at) / kBlockSize;
      if (!block_matches(head.bytes(), block, window.bytes().subspan(at, kBlockSize))) return damage();
    }
  }
  return sums_of(recipe.share, symbols, recipe.length);
}

}  // namespace rcfs
