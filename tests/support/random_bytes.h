#pragma once

#include <cstdint>
#include <string>

namespace rcfs::test {

// The same bytes for the same seed, on every machine.
std::string random_bytes(std::uint64_t seed, std::size_t size);

}  // namespace rcfs::test
