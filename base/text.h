// Text that people read or have typed.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace rcfs {

// Valid UTF-8 with no control characters: every other byte becomes \xNN. Applying it twice changes nothing.
[[nodiscard]] std::string printable(std::string_view bytes);

// Changes ASCII letters only, whatever the locale.
[[nodiscard]] std::string lowercase(std::string_view text);

// "512 B", "1.50 GiB".
[[nodiscard]] std::string format_size(std::uint64_t bytes);

}  // namespace rcfs
