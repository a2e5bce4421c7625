// Turns bytes and sizes into text for people.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace rcfs {

// Valid UTF-8 with no control characters: every other byte becomes \xNN. Applying it twice changes nothing.
[[nodiscard]] std::string printable(std::string_view bytes);

// "512 B", "1.50 GiB".
[[nodiscard]] std::string format_size(std::uint64_t bytes);

}  // namespace rcfs
