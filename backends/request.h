// What every kind of backend demands of its callers. A breach is a bug, and stops the process.
#pragma once

#include <cstdint>
#include <span>

#include "rcfs/backends/backend.h"

namespace rcfs {

// One result for each range of a read.
using ReadResults = std::vector<Result<std::size_t>>;

// The fields that the object's kind does not use are zero, so that an object has one name.
void check_name(const ObjectName& name);

[[nodiscard]] std::uint64_t size_of(std::span<const Buffer> parts);

// Each returns the number of bytes that the request moves.
std::uint64_t check_read(const ObjectName& name, std::span<const ReadRange> ranges);
std::uint64_t check_put(const ObjectName& name, std::span<const Buffer> parts);
std::uint64_t check_write(const ObjectName& name, ObjectOffset offset, std::span<const Buffer> parts);

}  // namespace rcfs
