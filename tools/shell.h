#pragma once

#include <string>
#include <vector>

namespace rcfs::tools {

// A line of printable text that a shell splits back into exactly these words.
std::string shell_command(const std::vector<std::string>& words);

}  // namespace rcfs::tools
