// Compiled with AVX2 and GFNI. Runs only where supported_kernels() lists it.
#include "rcfs/codec/gfni_loop.h"

namespace rcfs::codec {
namespace {

struct Avx2 {
  using Vector = __m256i;
  static constexpr std::size_t kVectors = 2;

  static Vector broadcast(std::uint64_t matrix) { return _mm256_set1_epi64x(static_cast<long long>(matrix)); }
  static Vector multiply(Vector data, Vector matrix) {
    return _mm256_gf2p8affine_epi64_epi8(data, matrix, 0);
  }
  static void stream(Vector* target, Vector data) { _mm256_stream_si256(target, data); }
};

}  // namespace

void dot_product_gfni_avx2(const DotProduct& job) { gfni_dot_product<Avx2>(job); }

}  // namespace rcfs::codec
