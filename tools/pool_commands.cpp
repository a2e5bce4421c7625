// The commands that work on a pool: through its daemon if it is mounted, and otherwise by opening it for as
// long as they run.
#include <algorithm>
#include <filesystem>

#include "rcfs/tools/commands.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/daemon/daemon_client.h"
#include "rcfs/tools/daemon/presence.h"
#include "rcfs/tools/engine.h"
#include "rcfs/tools/mount_finder.h"
#include "rcfs/tools/report/progress_bar.h"
#include "rcfs/tools/report/report.h"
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

Result<PoolStatus> inspect(const std::vector<std::string>& backends) {
  Volume volume = RCFS_TRY(open_as(backends, Mode::inspect));
  return volume.close_after(volume.pool().status());
}

Result<Printout> find_status(const StatusCommand& command) {
  if (const auto mount = RCFS_TRY(find_mount(command.pool))) return ask_status(*mount, command.format);
  const PoolStatus status = RCFS_TRY(inspect(command.pool));
  return Printout{exit_code_for(status.state), status_report(status, {}, command.format)};
}

Result<JobRequest> with_absolute_paths(JobRequest request) {
  for (std::string& backend : request.backends) {
    std::error_code absent;
    const bool is_id = request.kind == JobKind::remove && is_backend_id(backend) &&
                       !std::filesystem::exists(backend, absent);
    if (!is_id) backend = RCFS_TRY(absolute_location(backend));
  }
  return request;
}

Result<Printout> run_in_daemon(const fuse::Mount& mount, const std::vector<std::string>& pool,
                               JobRequest request) {
  request.mountpoint = mount.mountpoint;
  // One alone is the mountpoint, or a backend that the daemon has.
  if (request.kind == JobKind::repair && pool.size() > 1) {
    for (const std::string& backend : pool) request.look_in.push_back(RCFS_TRY(absolute_location(backend)));
  }
  return ask_job(mount, request, ProgressBar(std::string(name_of(request.kind))).handler());
}

// A backend that is named only by --backend must not count as missing: it is one that is to be copied from,
// or that an interrupted command has added.
Result<std::vector<std::string>> with_named_backends(std::vector<std::string> pool,
                                                     const JobRequest& request) {
  if (pool.size() == 1 || (request.kind != JobKind::add && request.kind != JobKind::remove)) return pool;
  const PoolStatus status = RCFS_TRY(inspect(pool));
  for (const MemberStatus& member : status.members) {
    const auto is_there = [&](const std::string& path) {
      std::error_code absent;
      return path == member.path || std::filesystem::equivalent(path, member.path, absent);
    };
    if (member.state == MemberState::missing && std::ranges::any_of(request.backends, is_there) &&
        std::ranges::none_of(pool, is_there)) {
      pool.push_back(member.path);
    }
  }
  return pool;
}

// Opening a pool for writing starts a new epoch on its members, and a request that is refused must not.
Result<Volume> open_for(const std::vector<std::string>& pool, const JobRequest& request) {
  if (request.dry_run) return open_as(pool, Mode::read_only);
  if (request.kind == JobKind::scrub) return open_as(pool, Mode::write);
  const bool repairs = request.kind == JobKind::repair;
  if (repairs && !request.spare && request.backends.empty()) return open_as(pool, Mode::write_if_quorate);
  Volume trial = RCFS_TRY(open_as(pool, Mode::read_only));
  RCFS_TRY(trial.close_after(rehearse(trial, request)));
  return open_as(pool, repairs ? Mode::write_degraded : Mode::write);
}

Result<Printout> run_here(const std::vector<std::string>& pool, const JobRequest& request) {
  if (request.background) {
    return fail(kWrongUsage, "{}: --background needs a mounted pool; mount it, or leave the option out",
                pool.front());
  }
  Volume volume = RCFS_TRY(open_for(RCFS_TRY(with_named_backends(pool, request)), request));
  log_warnings(volume.pool().unused_places());
  Result<Conclusion> conclusion =
      run_job(volume, request, ProgressBar(std::string(name_of(request.kind))).handler());
  if (!conclusion && conclusion.error().code == std::errc::operation_canceled) {
    RCFS_TRY(volume.close());
    return std::unexpected(stopped_job(request, "was interrupted"));
  }
  return RCFS_TRY(volume.close_after(std::move(conclusion))).printout;
}

Result<std::optional<JobKind>> cancel(const std::vector<std::string>& pool) {
  if (const auto mount = RCFS_TRY(find_mount(pool))) return ask_cancel(*mount);
  if (!RCFS_TRY(inspect(pool)).job) return std::nullopt;
  Volume volume = RCFS_TRY(open_as(pool, Mode::write));
  return volume.close_after(volume.pool().cancel());
}

Result<ExitCode> deliver(const Printout& printout) {
  RCFS_TRY(print(printout.text));
  return printout.exit_code;
}

}  // namespace

Result<ExitCode> run(const CreateCommand& command) {
  RCFS_TRY(Pool::create(command.backends, {.code = command.code, .force = command.force}));
  Volume volume = RCFS_TRY(open_as(command.backends, Mode::write));
  const PoolStatus status = RCFS_TRY(volume.close_after(plant_tree(volume)));
  log_warnings(status.warnings);
  RCFS_TRY(print(creation_text(status)));
  return ExitCode::ok;
}

Result<ExitCode> run(const StatusCommand& command) { return deliver(RCFS_TRY(find_status(command))); }

Result<ExitCode> run(const JobCommand& command) {
  const JobRequest request = RCFS_TRY(with_absolute_paths(command.request));
  const auto after = request.kind == JobKind::repair ? AfterMountpoint::places : AfterMountpoint::nothing;
  const auto mount = RCFS_TRY(find_mount(command.pool, after));
  return deliver(
      RCFS_TRY(mount ? run_in_daemon(*mount, command.pool, request) : run_here(command.pool, request)));
}

Result<ExitCode> run(const CancelCommand& command) {
  const std::optional<JobKind> kind = RCFS_TRY(cancel(command.pool));
  return deliver({ExitCode::ok, command.format == Format::json ? cancel_json(kind) : cancel_text(kind)});
}

}  // namespace rcfs::tools
