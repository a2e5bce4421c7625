// The helpers that mount(8) and umount(8) run. They print their own errors, to choose the exit status.
#include <unistd.h>

#include <cerrno>

#include "rcfs/base/text.h"
#include "rcfs/tools/commands.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/daemon/daemon_client.h"
#include "rcfs/tools/daemon/presence.h"
#include "rcfs/tools/fstab/table.h"
#include "rcfs/tools/shell.h"

namespace rcfs::tools {
namespace {

// `mount -a` cannot tell, since the mount table has the daemon's name for a source. A daemon that was
// killed keeps its socket names until its last thread has gone, so it must answer as well.
Result<bool> is_mounted_already(const MountCommand& command) {
  const std::optional<fuse::Mount> there = RCFS_TRY(fuse::mount_at(command.mountpoint));
  return there && RCFS_TRY(was_mounted_from(*there, command.backends)) && answers(*there);
}

Status narrate(const MountHelperCommand& command, std::string_view deed) {
  if (!command.verbose) return {};
  return print(fmt::format("mount.rcfs: {} {} on {}\n", shell_command(command.mount.backends), deed,
                           printable(command.mount.mountpoint)));
}

Result<ExitCode> mount_for_mount(MountHelperCommand command) {
  command.mount.mountpoint = RCFS_TRY(fuse::resolve_mountpoint(command.mount.mountpoint));
  if (command.fake || RCFS_TRY(is_mounted_already(command.mount))) {
    RCFS_TRY(narrate(command, command.fake ? "would be mounted" : "is already mounted"));
    return ExitCode::ok;
  }
  // What root mounts this way is the machine's, as any other filesystem would be.
  fuse::MountFlags& flags = command.mount.options.flags;
  flags.allow_other |= ::geteuid() == 0 && !flags.allow_root;
  const pid_t helper = ::getpid();
  const ExitCode code = RCFS_TRY(run(command.mount));
  if (::getpid() != helper || code != ExitCode::ok) return code;
  // There is none if `nofail` has excused a failure.
  const std::optional<fuse::Mount> mount = RCFS_TRY(fuse::mount_at(command.mount.mountpoint));
  if (!mount) return code;
  if (const Status recorded = command.unrecorded ? Status() : fstab::record_mount(*mount, command.options);
      !recorded) {
    log_event(Severity::warning, describe(recorded.error()) + "; umount will not wait for the daemon");
  }
  if (const Status said = narrate(command, "is mounted"); !said) log_error(said.error());
  return ExitCode::ok;
}

// Returns only if that fails.
Status leave_to_umount(const UnmountHelperCommand& command) {
  std::vector<const char*> words{"umount", "--internal-only", "--no-canonicalize"};
  for (const std::string& option : command.hurry) words.push_back(option.c_str());
  words.insert(words.end(), {"--", command.mountpoint.c_str(), nullptr});
  ::execvp(words.front(), const_cast<char**>(words.data()));
  return fail_errno(errno, "cannot run umount");
}

Status unmount_for_umount(const UnmountHelperCommand& command) {
  if (!command.hurry.empty()) return leave_to_umount(command);
  const std::optional<fuse::Mount> mount = RCFS_TRY(fuse::mount_at(command.mountpoint));
  return mount ? unmount_one(*mount) : leave_to_umount(command);
}

}  // namespace

Result<ExitCode> run(const MountHelperCommand& command) {
  const Result<ExitCode> code = mount_for_mount(command);
  if (code) return code;
  log_error(code.error());
  const bool excused =
      code.error().code == std::errc::no_such_device && fstab::find_option(command.options, "nofail");
  return excused ? ExitCode::ok : ExitCode::mount_failed;
}

Result<ExitCode> run(const UnmountHelperCommand& command) {
  const Status unmounted = unmount_for_umount(command);
  if (unmounted) return ExitCode::ok;
  log_error(unmounted.error());
  return ExitCode::mount_failed;
}

}  // namespace rcfs::tools
