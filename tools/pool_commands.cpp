// The commands that open a pool for as long as they run.
#include <sys/stat.h>

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/tools/commands.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/daemon_client.h"
#include "rcfs/tools/presence.h"
#include "rcfs/tools/progress_bar.h"
#include "rcfs/tools/volume.h"

namespace rcfs::tools {
namespace {

using Mode = OpenOptions::Mode;

Result<Volume> open_as(const std::vector<std::string>& backends, Mode mode) {
  OpenOptions options;
  options.mode = mode;
  return Volume::open(backends, options);
}

Result<PoolStatus> plant_tree(Volume& volume) {
  RCFS_TRY(volume.tree());
  return volume.pool().status();
}

Result<std::optional<fuse::Mount>> find_mount(const std::vector<std::string>& pool) {
  if (pool.size() == 1) {
    if (auto mount = RCFS_TRY(fuse::mount_at(pool.front()))) return mount;
  }
  const std::optional<Holder> holder = RCFS_TRY(find_holder(pool));
  return holder ? holder->mount : std::nullopt;
}

Result<StatusAnswer> find_status(const StatusCommand& command) {
  if (const auto mount = RCFS_TRY(find_mount(command.pool))) return ask_status(*mount, command.format);
  Volume volume = RCFS_TRY(open_as(command.pool, Mode::inspect));
  const PoolStatus status = RCFS_TRY(volume.close_after(volume.pool().status()));
  return StatusAnswer{exit_code_for(status.state), status_report(status, {}, command.format)};
}

// Runs `job(volume, progress)`, and closes the pool whatever comes of it.
template <typename Outcome, typename Job>
Result<Outcome> run_job(const std::vector<std::string>& pool, Mode mode, const char* name, const Job& job) {
  Volume volume = RCFS_TRY(open_as(pool, mode));
  Result<Outcome> outcome = job(volume, ProgressBar(name).handler());
  if (!outcome && outcome.error().code == std::errc::operation_canceled) {
    RCFS_TRY(volume.close());
    return fail(std::errc::operation_canceled, "the {} was interrupted; the same command goes on from here",
                name);
  }
  return volume.close_after(std::move(outcome));
}

// Opening a pool for writing starts a new epoch on its members, and a request that is refused must not.
Status rehearse(const RepairCommand& command) {
  RepairOptions options = command.options;
  options.dry_run = true;
  Volume volume = RCFS_TRY(open_as(command.pool, Mode::read_only));
  RCFS_TRY(volume.close_after(volume.pool().repair(options)));
  return {};
}

bool is_on_root_filesystem(const std::string& path) {
  struct stat root = {};
  struct stat place = {};
  return ::stat("/", &root) == 0 && ::stat(path.c_str(), &place) == 0 && root.st_dev == place.st_dev;
}

// An --onto path where the new disk was never mounted is an empty directory too.
void warn_of_bare_mountpoints(const std::vector<std::string>& onto, const PoolStatus& status) {
  if (std::ranges::none_of(onto, is_on_root_filesystem)) return;
  const auto on_root = std::ranges::count_if(status.members, [](const MemberStatus& member) {
    return member.state == MemberState::online && is_on_root_filesystem(member.path);
  });
  if (on_root > std::ranges::count_if(onto, is_on_root_filesystem)) return;
  for (const std::string& path : onto) {
    if (!is_on_root_filesystem(path)) continue;
    log_event(Severity::warning,
              fmt::format("{} is on the root filesystem, unlike the other backends. If a disk belongs there, "
                          "empty the directory, mount the disk and repair again",
                          path));
  }
}

}  // namespace

Result<ExitCode> run(const CreateCommand& command) {
  RCFS_TRY(Pool::create(command.backends, {.code = command.code}));
  Volume volume = RCFS_TRY(open_as(command.backends, Mode::write));
  const PoolStatus status = RCFS_TRY(volume.close_after(plant_tree(volume)));
  log_warnings(status.warnings);
  RCFS_TRY(print(creation_text(status)));
  return ExitCode::ok;
}

Result<ExitCode> run(const StatusCommand& command) {
  const StatusAnswer answer = RCFS_TRY(find_status(command));
  RCFS_TRY(print(answer.report));
  return answer.exit_code;
}

Result<ExitCode> run(const ScrubCommand& command) {
  const auto outcome = RCFS_TRY(run_job<ScrubOutcome>(command.pool, Mode::write, "scrub", scrub));
  RCFS_TRY(print(command.format == Format::json ? scrub_json(outcome) : scrub_text(outcome)));
  return outcome.tree_is_sound ? outcome.after.exit_code() : ExitCode::failed;
}

Result<ExitCode> run(const RepairCommand& command) {
  Mode mode = command.options.dry_run ? Mode::read_only : Mode::write_if_quorate;
  if (!command.options.dry_run && (command.options.spare || !command.options.onto.empty())) {
    RCFS_TRY(rehearse(command));
    mode = Mode::write_degraded;
  }
  const auto job = [&](Volume& volume, ProgressHandler progress) {
    RepairOptions options = command.options;
    options.progress = std::move(progress);
    return repair(volume, options);
  };
  const auto outcome = RCFS_TRY(run_job<RepairOutcome>(command.pool, mode, "repair", job));
  if (!outcome.dry_run) warn_of_bare_mountpoints(command.options.onto, outcome.after.status);
  RCFS_TRY(print(command.format == Format::json ? repair_json(outcome) : repair_text(outcome)));
  return outcome.after.exit_code();
}

}  // namespace rcfs::tools
