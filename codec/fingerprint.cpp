#include "rcfs/codec/fingerprint.h"

#include <isa-l/erasure_code.h>

#include <array>
#include <random>

#include "rcfs/base/error.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/field.h"

namespace rcfs::codec {
namespace {

// A row for each element of a fingerprint.
using FingerprintRows = std::array<std::array<Element, kBlockSize>, kFingerprintSize>;

// Never zero, so one wrong byte changes every element.
Element draw_weight(std::minstd_rand& random) { return static_cast<Element>(1 + random() % 255); }

struct OffsetWeights {
  OffsetWeights() {
    for (auto& row : rows) {
      for (Element& weight : row) weight = draw_weight(random);
    }
  }

  std::minstd_rand random{1};  // goes on to draw the blocks' weights
  FingerprintRows rows{};
};

// Each row weighs the blocks in its own way. With one way for all, errors at the same offset of several
// blocks would cancel in all rows at once.
FingerprintRows fold_blocks(Bytes symbol, std::minstd_rand random) {
  constexpr std::size_t kTableBytes = 32;
  FingerprintRows sums{};
  std::array<Element*, kFingerprintSize> targets{};
  for (std::size_t row = 0; row < kFingerprintSize; ++row) targets[row] = sums[row].data();
  std::array<Element, kFingerprintSize> weights{};
  std::array<Element, kFingerprintSize * kTableBytes> tables{};
  for (; !symbol.empty(); symbol = symbol.subspan(kBlockSize)) {
    for (Element& weight : weights) weight = draw_weight(random);
    ::ec_init_tables(1, kFingerprintSize, weights.data(), tables.data());
    // ISA-L declares nothing const, and only reads the block.
    ::ec_encode_data_update(kBlockSize, 1, kFingerprintSize, 0, tables.data(),
                            reinterpret_cast<Element*>(const_cast<std::byte*>(symbol.data())),
                            targets.data());
  }
  return sums;
}

}  // namespace

std::string fingerprints_of(Bytes symbols, std::size_t symbol_size) {
  RCFS_CHECK(symbol_size % kBlockSize == 0 && symbols.size() % symbol_size == 0);
  static const OffsetWeights weights;
  std::string fingerprints;
  for (; !symbols.empty(); symbols = symbols.subspan(symbol_size)) {
    const FingerprintRows folded = fold_blocks(symbols.first(symbol_size), weights.random);
    for (std::size_t row = 0; row < kFingerprintSize; ++row) {
      Element sum = 0;
      for (std::size_t i = 0; i < kBlockSize; ++i) sum ^= multiply(weights.rows[row][i], folded[row][i]);
      fingerprints.push_back(static_cast<char>(sum));
    }
  }
  return fingerprints;
}

std::string combine_fingerprints(std::string_view coefficients, std::string_view of_payload) {
  const std::size_t columns = of_payload.size() / kFingerprintSize;
  RCFS_CHECK(columns > 0 && coefficients.size() % columns == 0);
  std::string sums;
  for (; !coefficients.empty(); coefficients.remove_prefix(columns)) {
    for (std::size_t i = 0; i < kFingerprintSize; ++i) {
      Element sum = 0;
      for (std::size_t column = 0; column < columns; ++column) {
        sum ^= multiply(static_cast<Element>(coefficients[column]),
                        static_cast<Element>(of_payload[column * kFingerprintSize + i]));
      }
      sums.push_back(static_cast<char>(sum));
    }
  }
  return sums;
}

}  // namespace rcfs::codec
