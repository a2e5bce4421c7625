// Reads the programs' arguments, without touching a disk. Every error is one of usage.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "rcfs/tools/commands.h"

namespace rcfs::tools {

using Command = std::variant<PrintCommand, VersionCommand, CreateCommand, MountCommand, UnmountCommand,
                             StatusCommand, JobCommand, CancelCommand, PlanCommand, ServeCommand,
                             MountHelperCommand, UnmountHelperCommand, GeneratorCommand>;

// Without the program's own name.
using Arguments = std::vector<std::string>;

Result<Command> parse_rcfs(const Arguments& arguments);
Result<Command> parse_rcfs_repair(const Arguments& arguments);
Result<Command> parse_mount_helper(const Arguments& arguments);
Result<Command> parse_unmount_helper(const Arguments& arguments);
Result<Command> parse_generator(const Arguments& arguments);

}  // namespace rcfs::tools
