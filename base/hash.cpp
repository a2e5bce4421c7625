#include "rcfs/base/hash.h"

#include <xxhash.h>
#ifdef RCFS_XXHASH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

namespace rcfs {

std::uint64_t hash_bytes(Bytes bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace rcfs
