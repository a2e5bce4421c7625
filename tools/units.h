// Quantities as people type and read them. The parsers fail with `invalid_argument`.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "rcfs/base/error.h"
#include "rcfs/base/quantity.h"

namespace rcfs::tools {

// A whole decimal number.
Result<unsigned> parse_count(std::string_view text);
Result<std::uint64_t> parse_number(std::string_view text);

// A size a second, with or without "/s".
Result<std::uint64_t> parse_rate(std::string_view text);

// "30", "0.5", "5s", "250ms", "2m", "12h" or "1d", from a millisecond to `longest`.
Result<std::chrono::milliseconds> parse_duration(std::string_view text,
                                                 std::chrono::days longest = std::chrono::days(1));

// "0.4 s", "12 s", "3 min 20 s", "5 h 2 min", "3 d 4 h".
std::string format_duration(std::chrono::duration<double> duration);

// "1 backend", "2 backends".
std::string count_of(std::uint64_t count, std::string_view noun);

}  // namespace rcfs::tools
