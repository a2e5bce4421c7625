// The first field of an fstab line, which has to name all of a pool's backends in one word.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "rcfs/base/error.h"

namespace rcfs::tools::fstab {

// Keeps systemd from taking the field for one path or device, and making the pool depend on that.
inline constexpr std::string_view kSourcePrefix = "rcfs:";

// After the optional prefix come backends, separated by commas. "{1..6}", "{a..f}" and "{b,c}" multiply one
// as in bash, but do not nest. A backslash makes the next byte an ordinary one. Fails with
// `invalid_argument`.
Result<std::vector<std::string>> backends_in(std::string_view source);

}  // namespace rcfs::tools::fstab
