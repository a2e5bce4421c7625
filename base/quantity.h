// A number and its unit, as people type them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "rcfs/base/error.h"

namespace rcfs {

struct Quantity {
  double number = 0;
  std::string unit;  // in lower case
};

[[nodiscard]] std::optional<Quantity> split_quantity(std::string_view text);

// In any letter case. "64K" and "1.5GiB" count in powers of 1024, and "200MB" in powers of 1000.
Result<std::uint64_t> parse_size(std::string_view text);

}  // namespace rcfs
