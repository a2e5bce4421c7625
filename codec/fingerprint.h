// Checksums that are linear over GF(2^8): that of a weighted sum of symbols is the same sum of theirs. So the
// payload's fingerprints vouch for a symbol that has never existed before. They catch faults, not forgery.
#pragma once

#include <string>

#include "rcfs/base/buffer.h"

namespace rcfs::codec {

inline constexpr std::size_t kFingerprintSize = 8;

// Of each symbol in turn. `symbol_size` is a multiple of kBlockSize.
[[nodiscard]] std::string fingerprints_of(Bytes symbols, std::size_t symbol_size);

// What they must be for the symbols that these rows of weights make of the payload's.
[[nodiscard]] std::string combine_fingerprints(std::string_view coefficients, std::string_view of_payload);

}  // namespace rcfs::codec
