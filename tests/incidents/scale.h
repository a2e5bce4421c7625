// How hard the tests work.
#pragma once

#include <cstdint>

namespace rcfs::test {

// `count` times RCFS_TEST_SCALE, which is 1 if unset. Throws unless that is a positive whole number.
std::uint64_t scaled(std::uint64_t count);

}  // namespace rcfs::test
