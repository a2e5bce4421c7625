// Compiled with AVX-512 and GFNI. Runs only where supported_kernels() lists it.
#include "rcfs/codec/gfni_loop.h"

namespace rcfs::codec {
namespace {

struct Avx512 {
  using Vector = __m512i;
  static constexpr std::size_t kVectors = 4;

  static Vector broadcast(std::uint64_t matrix) { return _mm512_set1_epi64(static_cast<long long>(matrix)); }
  static Vector multiply(Vector data, Vector matrix) {
    return _mm512_gf2p8affine_epi64_epi8(data, matrix, 0);
  }
  static void stream(Vector* target, Vector data) { _mm512_stream_si512(target, data); }
};

}  // namespace

void dot_product_gfni_avx512(const DotProduct& job) { gfni_dot_product<Avx512>(job); }

}  // namespace rcfs::codec
