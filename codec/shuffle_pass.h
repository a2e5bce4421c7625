// What the two halves of the `avx2` kernel share: shuffle_kernel.cpp cuts a dot product into passes, and
// shuffle_avx2.cpp runs them. Plain data only, for the reason given in dot_product.h.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rcfs::codec {

// As many as keep their sums in registers.
inline constexpr std::size_t kPassRows = 4;

// Symbols lie a multiple of 4 KiB apart, so at one offset they all compete for one set of the first-level
// cache, which has eight ways. With more sources at once, prefetched lines are evicted before their use.
inline constexpr std::size_t kPassSources = 8;

// The products of one coefficient with each value of a byte's low half, and of its high half.
struct alignas(32) NibbleProducts {
  std::uint8_t low[16];
  std::uint8_t high[16];
};

// Adds (source + 2 * doubled) times a coefficient to each row.
struct Term {
  enum class Shape : std::uint8_t {
    dense,
    leading_one,  // the first row's coefficient is 1
    all_ones,
    one_row,  // only `row` has a coefficient; never with `doubled`
  };

  NibbleProducts products[kPassRows];
  const std::byte* source;
  const std::byte* doubled;  // or null
  Shape shape;
  std::uint8_t row;
};

struct Pass {
  Term terms[kPassSources];
  std::size_t term_count;
  std::size_t rows;
  std::size_t length;

  // The sums travel from pass to pass in `carry`, which has rows * length bytes, aligned as the operands are.
  std::byte* carry;
  bool first;
  bool last;

  // The last pass writes these.
  std::byte* targets[kPassRows];
  std::size_t streamed_row;  // kPassRows for none
};

void run_pass_avx2(const Pass& pass);

}  // namespace rcfs::codec
