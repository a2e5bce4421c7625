#include "rcfs/tools/engine.h"

#include <sys/stat.h>

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/tools/report.h"

namespace rcfs::tools {
namespace {

bool is_on_root_filesystem(const std::string& path) {
  struct stat root = {};
  struct stat place = {};
  return ::stat("/", &root) == 0 && ::stat(path.c_str(), &place) == 0 && root.st_dev == place.st_dev;
}

// A path where the new disk was never mounted is an empty directory too.
void warn_of_bare_mountpoints(const JobRequest& request, const PoolStatus& status) {
  if (request.dry_run || request.kind == JobKind::remove) return;
  const auto new_on_root = std::ranges::count_if(request.backends, is_on_root_filesystem);
  if (new_on_root == 0) return;
  const auto on_root = std::ranges::count_if(status.members, [](const MemberStatus& member) {
    return member.state == MemberState::online && is_on_root_filesystem(member.path);
  });
  if (on_root > new_on_root) return;
  for (const std::string& path : request.backends) {
    if (!is_on_root_filesystem(path)) continue;
    log_event(
        Severity::warning,
        fmt::format("{} is on the root filesystem, unlike the other backends. If a disk belongs there, {}",
                    path,
                    request.kind == JobKind::add ? "remove this backend, mount the disk and add it again"
                                                 : "empty the directory, mount the disk and repair again"));
  }
}

template <typename Outcome>
Conclusion conclude(Outcome outcome, const JobRequest& request) {
  outcome.after.mountpoint = request.mountpoint;
  warn_of_bare_mountpoints(request, outcome.after.status);
  return {{outcome.exit_code(), request.format == Format::json ? job_json(outcome) : job_text(outcome)},
          job_summary(outcome)};
}

}  // namespace

Result<Conclusion> run_job(Volume& volume, const JobRequest& request, const ProgressHandler& progress) {
  if (request.kind == JobKind::scrub) {
    return conclude(RCFS_TRY(scrub(volume, progress, request.rate_limit)), request);
  }
  return conclude(RCFS_TRY(reshape(volume, request, progress)), request);
}

Error stopped_job(const JobRequest& request, std::string_view how) {
  if (request.dry_run) return {std::errc::operation_canceled, fmt::format("the dry run {}", how)};
  return {std::errc::operation_canceled,
          fmt::format("the {} {}; the same command goes on from here{}", noun_for(request.kind), how,
                      request.kind == JobKind::scrub ? "" : ", and so does the next mount")};
}

}  // namespace rcfs::tools
