#pragma once

#include <algorithm>
#include <string_view>

namespace rcfs::codec {

// Whether `typed` is the lower-case `name`, in any ASCII letter case.
inline bool spells(std::string_view typed, std::string_view name) {
  return std::ranges::equal(typed, name, {}, [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; });
}

}  // namespace rcfs::codec
