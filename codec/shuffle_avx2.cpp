// Compiled with AVX2. Runs only where supported_kernels() lists it. Everything is inlined and unrolled, since
// a call or a variable index would move the sums from registers to memory.
#include <immintrin.h>

#include "rcfs/codec/dot_product.h"
#include "rcfs/codec/shuffle_pass.h"

namespace rcfs::codec {
namespace {

using Vector = __m256i;

[[gnu::always_inline]] inline Vector twice(Vector data) {
  const Vector overflows = _mm256_cmpgt_epi8(Vector{}, data);
  return _mm256_add_epi8(data, data) ^ (overflows & _mm256_set1_epi8(0x1d));
}

[[gnu::always_inline]] inline Vector low_nibbles(Vector data) { return data & _mm256_set1_epi8(0x0f); }
[[gnu::always_inline]] inline Vector high_nibbles(Vector data) {
  return low_nibbles(_mm256_srli_epi16(data, 4));
}

[[gnu::always_inline]] inline Vector look_up(const std::uint8_t* table, Vector nibbles) {
  return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(*reinterpret_cast<const __m128i*>(table)), nibbles);
}

// The empty statement keeps the compiler from regrouping the sums, which would spill them.
[[gnu::always_inline]] inline void accumulate(Vector& sum, Vector value) {
  sum ^= value;
  asm volatile("" : "+x"(sum));
}

// The sums of every row at one offset, in at most half of the sixteen registers.
template <std::size_t Rows>
class Block {
 public:
  static constexpr std::size_t kVectors = Rows <= 2 ? 4 : 2;
  static constexpr std::size_t kBytes = kVectors * sizeof(Vector);
  static_assert(kDotProductUnit % kBytes == 0);

  explicit Block(std::size_t at) : at_(at) {}

  [[gnu::always_inline]] void load(const std::byte* carry) {
    const auto* from = reinterpret_cast<const Vector*>(carry + at_ * Rows);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < Rows * kVectors; ++i) sums_[i] = from[i];
  }

  [[gnu::always_inline]] void add(const Term& term) {
    if (term.shape == Term::Shape::leading_one) {
      term.doubled ? add_to_all<1, true>(term) : add_to_all<1, false>(term);
    } else if (term.shape == Term::Shape::dense) {
      term.doubled ? add_to_all<0, true>(term) : add_to_all<0, false>(term);
    } else if (term.shape == Term::Shape::all_ones) {
      term.doubled ? add_to_all<Rows, true>(term) : add_to_all<Rows, false>(term);
    } else {
      add_to_one(term);
    }
  }

  [[gnu::always_inline]] void save(std::byte* carry) const {
    auto* to = reinterpret_cast<Vector*>(carry + at_ * Rows);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < Rows * kVectors; ++i) to[i] = sums_[i];
  }

  [[gnu::always_inline]] void write(const Pass& pass) const {
#pragma GCC unroll 4
    for (std::size_t row = 0; row < Rows; ++row) {
      auto* target = reinterpret_cast<Vector*>(pass.targets[row] + at_);
      if (row == pass.streamed_row) {
#pragma GCC unroll 4
        for (std::size_t v = 0; v < kVectors; ++v) _mm256_stream_si256(target + v, sums_[row * kVectors + v]);
      } else {
#pragma GCC unroll 4
        for (std::size_t v = 0; v < kVectors; ++v) target[v] = sums_[row * kVectors + v];
      }
    }
  }

 private:
  [[gnu::always_inline]] const Vector* vectors_of(const std::byte* source) const {
    const std::byte* start = source + at_;
    asm("" : "+r"(start));  // or the compiler keeps an offset for each vector
    return reinterpret_cast<const Vector*>(start);
  }

  // The first Ones rows need no multiplication. Two vectors at a time, whose nibbles fit in the other
  // registers.
  template <std::size_t Ones, bool Doubled>
  [[gnu::always_inline]] void add_to_all(const Term& term) {
    const Vector* source = vectors_of(term.source);
    const Vector* doubled = Doubled ? vectors_of(term.doubled) : nullptr;
#pragma GCC unroll 2
    for (std::size_t v = 0; v < kVectors; v += 2) {
      // The tables of more than one row do not fit too, so they must be loaded again.
      if (Rows - Ones > 1) asm volatile("" : : : "memory");
      Vector low[2];
      Vector high[2];
#pragma GCC unroll 2
      for (std::size_t i = 0; i < 2; ++i) {
        const Vector data = Doubled ? source[v + i] ^ twice(doubled[v + i]) : source[v + i];
#pragma GCC unroll 4
        for (std::size_t row = 0; row != Ones; ++row) accumulate(sums_[row * kVectors + v + i], data);
        low[i] = low_nibbles(data);
        high[i] = high_nibbles(data);
      }
#pragma GCC unroll 4
      for (std::size_t row = Ones; row < Rows; ++row) {
        const std::size_t sum = row * kVectors + v;
        accumulate(sums_[sum], look_up(term.products[row].low, low[0]));
        accumulate(sums_[sum + 1], look_up(term.products[row].low, low[1]));
        accumulate(sums_[sum], look_up(term.products[row].high, high[0]));
        accumulate(sums_[sum + 1], look_up(term.products[row].high, high[1]));
      }
    }
  }

  [[gnu::always_inline]] void add_to_one(const Term& term) {
    const Vector* source = vectors_of(term.source);
#pragma GCC unroll 4
    for (std::size_t row = 0; row < Rows; ++row) {
      if (row != term.row) continue;
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v) {
        accumulate(sums_[row * kVectors + v], look_up(term.products[row].low, low_nibbles(source[v])));
        accumulate(sums_[row * kVectors + v], look_up(term.products[row].high, high_nibbles(source[v])));
      }
    }
  }

  std::size_t at_;
  Vector sums_[Rows * kVectors] = {};
};

template <std::size_t Rows>
void run_rows(const Pass& pass) {
  const Term* const end = pass.terms + pass.term_count;
  for (std::size_t at = 0; at < pass.length; at += Block<Rows>::kBytes) {
    Block<Rows> block(at);
    if (!pass.first) block.load(pass.carry);
    for (const Term* term = pass.terms; term != end; ++term) block.add(*term);
    pass.last ? block.write(pass) : block.save(pass.carry);
  }
}

}  // namespace

void run_pass_avx2(const Pass& pass) {
  static_assert(kPassRows == 4);
  if (pass.rows == 4) run_rows<4>(pass);
  if (pass.rows == 3) run_rows<3>(pass);
  if (pass.rows == 2) run_rows<2>(pass);
  if (pass.rows == 1) run_rows<1>(pass);
}

}  // namespace rcfs::codec
