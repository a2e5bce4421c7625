#pragma once

#include "rcfs/tools/command_line.h"

namespace rcfs::tools {

// All of a program but the parsing of its arguments. Yields the exit status.
int run_program(const char* name, Result<Command> (&parse)(const Arguments&), const Arguments& arguments);

}  // namespace rcfs::tools
