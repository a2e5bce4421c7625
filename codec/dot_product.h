// The one operation that a kernel implements. Plain pointers only: the x86 kernels are compiled with wider
// instruction sets, and must not instantiate library code that the linker could pick for everyone.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rcfs::codec {

// Lengths are multiples of this.
inline constexpr std::size_t kDotProductUnit = 256;

// targets[r] = the sum over c of coefficients[r * columns + c] * sources[c], for `length` bytes.
struct DotProduct {
  const std::uint8_t* coefficients;
  const std::byte* const* sources;
  std::byte* const* targets;
  std::size_t columns;
  std::size_t rows;
  std::size_t length;

  // Hints, which a kernel may ignore.
  std::size_t cold_columns;   // this many leading sources are unlikely to be in cache
  std::size_t streamed_rows;  // this many leading targets should bypass it
};

using DotProductFunction = void (*)(const DotProduct&);

void dot_product_isal(const DotProduct& job);
void dot_product_avx2(const DotProduct& job);
void dot_product_gfni_avx2(const DotProduct& job);
void dot_product_gfni_avx512(const DotProduct& job);

// For each coefficient, the 8 x 8 bit matrix with which GF2P8AFFINEQB multiplies by it.
const std::uint64_t* affine_matrices();

// Orders this thread's streamed stores before whatever it does next.
void finish_streaming();

enum class Kernel;
DotProductFunction dot_product_of(Kernel kernel);

}  // namespace rcfs::codec
