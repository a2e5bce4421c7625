#include "rcfs/tools/program.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>

#include "rcfs/backends/io_engine.h"
#include "rcfs/codec/kernel.h"
#include "rcfs/tools/console.h"

namespace rcfs::tools {
namespace {

void prepare_process() {
  // If one of these were closed, a member's file could get its number and be printed to.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(stream, F_GETFD) < 0) RCFS_CHECK(::open("/dev/null", O_RDWR) == stream);
  }
  // A reader of our progress that goes away must not end a job, nor an inherited setting hide a child's
  // status.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGCHLD, SIG_DFL);
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
}

Status check_environment() {
  RCFS_TRY(codec::kernel_from_environment());
  RCFS_TRY(choose_io_engine());
  return {};
}

ExitCode give_up(const Error& error, ExitCode code) {
  log_error(error);
  return code;
}

ExitCode execute(const Result<Command>& command, ExitCode wrong_usage) {
  if (!command) return give_up(command.error(), wrong_usage);
  if (const Status usable = check_environment(); !usable) return give_up(usable.error(), wrong_usage);
  const Result<ExitCode> code = std::visit([](const auto& chosen) { return run(chosen); }, *command);
  return code ? *code : give_up(code.error(), exit_code_for(code.error()));
}

}  // namespace

Result<ExitCode> run(const PrintCommand& command) {
  RCFS_TRY(print(command.text));
  return ExitCode::ok;
}

Result<ExitCode> run(const VersionCommand& command) {
  return run(PrintCommand{fmt::format("{} {}\nformat version: {}\nGF kernel: {}\nI/O engine: {}\n",
                                      command.program, RCFS_VERSION, kFormatVersion,
                                      name_of(codec::default_kernel()), io_engine_name())});
}

int run_program(const Program& program, const Arguments& arguments) {
  prepare_process();
  log_to_stderr(program.name);
  return static_cast<int>(execute(program.parse(arguments), program.wrong_usage));
}

}  // namespace rcfs::tools
