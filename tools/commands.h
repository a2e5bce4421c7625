// What each command is asked to do, and the function that does it.
#pragma once

#include <string>
#include <vector>

#include "rcfs/tools/job_request.h"
#include "rcfs/tools/mount_options.h"
#include "rcfs/tools/plan/request.h"

namespace rcfs::tools {

// Prints text that was known once the arguments were read, such as help.
struct PrintCommand {
  std::string text;
};

struct VersionCommand {
  std::string program;
};

struct CreateCommand {
  std::vector<std::string> backends;
  codec::CodeSpec code;
  bool force = false;
};

struct MountCommand {
  std::vector<std::string> backends;
  std::string mountpoint;
  MountOptions options;
  bool foreground = false;
};

struct UnmountCommand {
  std::string mountpoint;
};

// What mount(8) asks of mount.rcfs.
struct MountHelperCommand {
  MountCommand mount;
  std::string options;  // as they were given
  bool fake = false;
  bool unrecorded = false;  // in the table of user options that mount(8) keeps
  bool verbose = false;
};

// What umount(8) asks of umount.fuse.rcfs.
struct UnmountHelperCommand {
  std::string mountpoint;
  // Options of umount(8) that leave nothing to wait for, such as "-l".
  std::vector<std::string> hurry;
};

// What systemd asks of its generator.
struct GeneratorCommand {
  std::string directory;
};

// `pool` is a mountpoint, or backends.
struct StatusCommand {
  std::vector<std::string> pool;
  Format format = Format::text;
};

struct JobCommand {
  std::vector<std::string> pool;
  JobRequest request;
};

struct CancelCommand {
  std::vector<std::string> pool;
  Format format = Format::text;
};

struct PlanCommand {
  plan::Request request;
};

struct ServeCommand {
  std::vector<std::string> restrict_to;
};

// Results go to stdout, and warnings to the log. An error is for the caller to print.
Result<ExitCode> run(const PrintCommand& command);
Result<ExitCode> run(const VersionCommand& command);
Result<ExitCode> run(const CreateCommand& command);
Result<ExitCode> run(const MountCommand& command);
Result<ExitCode> run(const UnmountCommand& command);
Result<ExitCode> run(const MountHelperCommand& command);
Result<ExitCode> run(const UnmountHelperCommand& command);
Result<ExitCode> run(const GeneratorCommand& command);
Result<ExitCode> run(const StatusCommand& command);
Result<ExitCode> run(const JobCommand& command);
Result<ExitCode> run(const CancelCommand& command);
Result<ExitCode> run(const PlanCommand& command);
Result<ExitCode> run(const ServeCommand& command);

}  // namespace rcfs::tools
