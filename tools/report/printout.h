#pragma once

#include <string>

#include "rcfs/tools/exit_code.h"

namespace rcfs::tools {

enum class Format { text, json, prometheus };

// A command's result, ready for stdout.
struct Printout {
  ExitCode exit_code = ExitCode::ok;
  std::string text;
};

}  // namespace rcfs::tools
