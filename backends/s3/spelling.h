// Small operations on the text of URLs, headers and settings.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rcfs::s3 {

[[nodiscard]] std::string_view without_blanks(std::string_view text);

// Yields what stands before the first `separator`, and leaves in `text` what follows it.
std::string_view take_until(std::string_view& text, char separator);

// Whether it has only ASCII letters, digits and the characters of `others`.
[[nodiscard]] bool is_made_of(std::string_view text, std::string_view others);

[[nodiscard]] std::optional<std::uint64_t> whole_number(std::string_view text, int base = 10);

// As Signature Version 4 wants it: all but the unreserved characters and those of `kept`, in upper case.
[[nodiscard]] std::string percent_encoded(std::string_view text, std::string_view kept = {});
[[nodiscard]] std::string percent_decoded(std::string_view text);

}  // namespace rcfs::s3
