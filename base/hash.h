#pragma once

#include <cstdint>

#include "rcfs/base/buffer.h"

namespace rcfs {

// XXH3, 64 bits, on the widest vector unit that the CPU has.
std::uint64_t hash_bytes(Bytes bytes, std::uint64_t seed = 0);

}  // namespace rcfs
