#pragma once

#include "rcfs/tools/command_line.h"

namespace rcfs::tools {

struct Program {
  const char* name;
  Result<Command> (&parse)(const Arguments&);
  ExitCode wrong_usage = ExitCode::usage;
};

// Yields the exit status.
int run_program(const Program& program, const Arguments& arguments);

}  // namespace rcfs::tools
