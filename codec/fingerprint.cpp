#include "rcfs/codec/fingerprint.h"

#include <array>
#include <random>

#include "rcfs/base/error.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/field.h"

namespace rcfs::codec {
namespace {

using FoldedBlock = std::array<Element, kBlockSize>;
using FingerprintWeights = std::array<FoldedBlock, kFingerprintSize>;

// Horner's rule at 2, over the blocks.
FoldedBlock fold_blocks(Bytes symbol) {
  FoldedBlock sum{};
  for (FoldedBlock block; !symbol.empty(); symbol = symbol.subspan(kBlockSize)) {
    std::memcpy(block.data(), symbol.data(), kBlockSize);
    for (std::size_t i = 0; i < kBlockSize; ++i)
      sum[i] = static_cast<Element>((sum[i] + sum[i]) ^ (sum[i] >= 0x80 ? 0x1d : 0) ^ block[i]);
  }
  return sum;
}

// None is zero, so one wrong byte changes every byte of the fingerprint.
FingerprintWeights draw_fingerprint_weights() {
  FingerprintWeights weights{};
  std::minstd_rand random(1);
  for (FoldedBlock& row : weights) {
    for (Element& weight : row) weight = static_cast<Element>(1 + random() % 255);
  }
  return weights;
}

}  // namespace

std::string fingerprints_of(Bytes symbols, std::size_t symbol_size) {
  RCFS_CHECK(symbol_size % kBlockSize == 0 && symbols.size() % symbol_size == 0);
  static const FingerprintWeights weights = draw_fingerprint_weights();
  std::string fingerprints;
  for (; !symbols.empty(); symbols = symbols.subspan(symbol_size)) {
    const FoldedBlock folded = fold_blocks(symbols.first(symbol_size));
    for (const FoldedBlock& row : weights) {
      Element sum = 0;
      for (std::size_t i = 0; i < kBlockSize; ++i) sum ^= multiply(row[i], folded[i]);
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
