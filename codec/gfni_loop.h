// The GFNI dot product, for any vector width. `Isa` must have internal linkage, so that these templates do
// too. It gives a Vector, the kVectors of them that a row keeps in registers, and the operations on them.
#pragma once

#include <immintrin.h>

#include "rcfs/codec/dot_product.h"

namespace rcfs::codec {

inline constexpr std::size_t kCacheLine = 64;

// A Clay plane reads more runs at once than the hardware prefetcher follows well. Fetching the next step's
// sources instead measured slower.
inline constexpr std::size_t kPrefetchDistance = 512;

template <typename Isa>
[[gnu::always_inline]] inline void gfni_prefetch(const std::byte* block) {
#pragma GCC unroll 4
  for (std::size_t line = 0; line < Isa::kVectors * sizeof(typename Isa::Vector); line += kCacheLine) {
    __builtin_prefetch(block + line, 0, 2);
  }
}

// The first Rows rows of the job, in one pass over its sources.
template <typename Isa, std::size_t Rows>
void gfni_rows(const DotProduct job, const std::uint64_t* affine) {
  using Vector = typename Isa::Vector;
  constexpr std::size_t kVectors = Isa::kVectors;
  static_assert(kDotProductUnit % (kVectors * sizeof(Vector)) == 0);

  for (std::size_t at = 0; at < job.length; at += kVectors * sizeof(Vector)) {
    const std::size_t prefetched = at + kPrefetchDistance < job.length ? job.cold_columns : 0;
    Vector sums[Rows][kVectors] = {};
    for (std::size_t column = 0; column < job.columns; ++column) {
      if (column < prefetched) gfni_prefetch<Isa>(job.sources[column] + at + kPrefetchDistance);
      const auto* source = reinterpret_cast<const Vector*>(job.sources[column] + at);
      Vector data[kVectors];
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v) data[v] = source[v];
#pragma GCC unroll 4
      for (std::size_t row = 0; row < Rows; ++row) {
        const Vector matrix = Isa::broadcast(affine[job.coefficients[row * job.columns + column]]);
#pragma GCC unroll 4
        for (std::size_t v = 0; v < kVectors; ++v) sums[row][v] ^= Isa::multiply(data[v], matrix);
      }
    }
#pragma GCC unroll 4
    for (std::size_t row = 0; row < Rows; ++row) {
      auto* target = reinterpret_cast<Vector*>(job.targets[row] + at);
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v) {
        if (row < job.streamed_rows) {
          Isa::stream(target + v, sums[row][v]);
        } else {
          target[v] = sums[row][v];
        }
      }
    }
  }
}

template <typename Isa>
void gfni_dot_product(DotProduct job) {
  constexpr std::size_t kRowsAtOnce = 4;
  const std::uint64_t* affine = affine_matrices();
  for (; job.rows >= kRowsAtOnce; job.rows -= kRowsAtOnce) {
    gfni_rows<Isa, kRowsAtOnce>(job, affine);
    job.coefficients += kRowsAtOnce * job.columns;
    job.targets += kRowsAtOnce;
    job.streamed_rows = job.streamed_rows > kRowsAtOnce ? job.streamed_rows - kRowsAtOnce : 0;
    job.cold_columns = 0;
  }
  if (job.rows == 3) gfni_rows<Isa, 3>(job, affine);
  if (job.rows == 2) gfni_rows<Isa, 2>(job, affine);
  if (job.rows == 1) gfni_rows<Isa, 1>(job, affine);
}

}  // namespace rcfs::codec
