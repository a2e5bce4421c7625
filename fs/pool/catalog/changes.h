#pragma once

#include <map>
#include <optional>
#include <string>

namespace rcfs {

// New values by key. No value means that the key is erased.
using Changes = std::map<std::string, std::optional<std::string>, std::less<>>;

}  // namespace rcfs
