// `rcfs mount` and `rcfs unmount`.
#include <fcntl.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>

#include "rcfs/base/log.h"
#include "rcfs/tools/commands.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/daemon/daemon.h"
#include "rcfs/tools/daemon/daemon_client.h"
#include "rcfs/tools/daemon/presence.h"

namespace rcfs::tools {
namespace {

Error death_of(const fuse::Mount& mount) {
  return {std::errc::not_connected,
          fmt::format(
              "{}: cleared a mount whose daemon had ended; what was not synced may be lost, even in files "
              "that were closed, so mount the pool and check the latest changes",
              mount.mountpoint)};
}

// Programs that wrote there while the pool was not mounted are the usual cause.
void warn_if_not_empty(const std::string& mountpoint) {
  std::error_code unreadable;
  if (std::filesystem::is_empty(mountpoint, unreadable) || unreadable) return;
  log_event(
      Severity::warning,
      fmt::format("{} is not empty; what it holds is not in the pool, and is hidden while that is mounted",
                  mountpoint));
}

// A pool must come up all the same.
void warn_if_not_runnable(const std::string& hook) {
  if (hook.empty() || ::access(hook.c_str(), X_OK) == 0) return;
  log_event(Severity::warning,
            describe(fail_errno(errno, fmt::format("the hook {} cannot be run", hook)).error()));
}

Result<MountCommand> with_real_mountpoint(MountCommand command) {
  const Result<std::string> mountpoint = fuse::resolve_mountpoint(command.mountpoint);
  if (!mountpoint) {
    if (std::error_code other; std::filesystem::is_block_file(command.mountpoint, other)) {
      return fail(mountpoint.error().code,
                  "{} is a block device, and cannot be the mountpoint. Give the backends first, and the "
                  "mountpoint last",
                  command.mountpoint);
    }
    return fail(mountpoint.error().code,
                "cannot mount on {}; the last argument must be an existing directory",
                describe(mountpoint.error()));
  }
  command.mountpoint = *mountpoint;
  return command;
}

// Finds what can be found wrong without opening the pool, and makes the backends' paths absolute.
Result<MountCommand> prepare(MountCommand command) {
  while (const auto earlier = RCFS_TRY(fuse::mount_at(command.mountpoint))) {
    if (!RCFS_TRY(clear_if_dead(*earlier))) {
      return fail(std::errc::device_or_resource_busy,
                  "{}: in use, since a pool is mounted there already; unmount it first, or mount elsewhere",
                  command.mountpoint);
    }
    log_event(Severity::warning, describe(death_of(*earlier)));
  }
  RCFS_TRY(fuse::check_can_mount(command.mountpoint, command.options.flags));
  if (!command.options.nonempty) warn_if_not_empty(command.mountpoint);
  warn_if_not_runnable(command.options.hook);
  for (std::string& backend : command.backends) backend = RCFS_TRY(absolute_location(backend));
  if (::chdir("/") != 0) return fail_errno(errno, "cannot enter /");
  return command;
}

// Until the mount serves, the daemon shares the caller's stderr and its Ctrl-C.
Result<ExitCode> become_daemon(const MountCommand& command, FileDescriptor ready, DaemonLog& log) {
  // Whoever waits for an inherited pipe to close must not wait for the daemon.
  DaemonLog::disconnect();
  const auto kept = static_cast<unsigned>(ready.get());
  ::close_range(STDERR_FILENO + 1, kept - 1, 0);
  ::close_range(kept + 1, ~0U, 0);
  const FileDescriptor null(::open("/dev/null", O_RDWR | O_CLOEXEC));
  if (!null) return fail_errno(errno, "cannot open /dev/null");
  RCFS_TRY(serve_mount(command, [&] {
    ::setsid();
    log.detach();
    log_event(Severity::notice, "mounted");
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) ::dup2(null.get(), stream);
    if (::write(ready.get(), "", 1) != 1) log_error(fail_errno(errno, "the mount command has gone").error());
    ready = {};
  }));
  log_event(Severity::notice, "unmounted; all is durable, and the backends are released");
  return ExitCode::ok;
}

// A daemon that cannot mount prints the reason itself, and chooses the exit status.
Result<ExitCode> await_daemon(const MountCommand& command, pid_t daemon, const FileDescriptor& ready) {
  char byte = 0;
  if (TEMP_FAILURE_RETRY(::read(ready.get(), &byte, 1)) == 1) return ExitCode::ok;
  int status = 0;
  if (TEMP_FAILURE_RETRY(::waitpid(daemon, &status, 0)) < 0)
    return fail_errno(errno, "cannot wait for the daemon");
  if (WIFSIGNALED(status)) {
    return fail(std::errc::io_error, "cannot mount on {}: the daemon was ended by a signal ({})",
                command.mountpoint, ::strsignal(WTERMSIG(status)));
  }
  return static_cast<ExitCode>(WEXITSTATUS(status));
}

}  // namespace

// In the background it returns twice: in the caller once the mount serves, and in the daemon once it has
// ended.
Result<ExitCode> run(const MountCommand& command) {
  const MountCommand resolved = RCFS_TRY(with_real_mountpoint(command));
  if (resolved.foreground) {
    RCFS_TRY(serve_mount(RCFS_TRY(prepare(resolved)), [] {}));
    return ExitCode::ok;
  }
  DaemonLog log(resolved.mountpoint);
  const MountCommand prepared = RCFS_TRY(prepare(resolved));
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return fail_errno(errno, "cannot make a pipe");
  FileDescriptor reading(ends[0]);
  FileDescriptor writing(ends[1]);
  // No thread, ring or catalog exists yet, and none would survive this.
  const pid_t daemon = ::fork();
  if (daemon < 0) return fail_errno(errno, "cannot start the daemon");
  (daemon == 0 ? reading : writing) = {};
  return daemon == 0 ? become_daemon(prepared, std::move(writing), log)
                     : await_daemon(prepared, daemon, reading);
}

Result<ExitCode> run(const UnmountCommand& command) {
  const auto mount = RCFS_TRY(fuse::mount_at(command.mountpoint));
  if (!mount) {
    RCFS_TRY(fuse::resolve_mountpoint(command.mountpoint));
    return fail(std::errc::invalid_argument,
                "{}: no pool is mounted there; 'findmnt -t fuse.rcfs' lists the mounts", command.mountpoint);
  }
  if (RCFS_TRY(clear_if_dead(*mount))) return std::unexpected(death_of(*mount));
  RCFS_TRY(unmount_and_wait(*mount));
  return ExitCode::ok;
}

}  // namespace rcfs::tools
