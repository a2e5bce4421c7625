#include "rcfs/tools/engine.h"

#include <sys/stat.h>

#include <future>
#include <set>

#include "rcfs/base/log.h"
#include "rcfs/base/thread_pool.h"
#include "rcfs/tools/report/report.h"

namespace rcfs::tools {
namespace {

// None if a disk does not answer soon.
std::set<std::string> those_on_root_filesystem(const std::vector<std::string>& paths) {
  const auto answer = std::make_shared<std::promise<std::set<std::string>>>();
  std::future<std::set<std::string>> found = answer->get_future();
  ThreadPool thread("rcfs-resolve", 1);
  thread.run([answer, paths] {
    std::set<std::string> on_root;
    struct stat root = {};
    struct stat place = {};
    for (const std::string& path : paths) {
      if (::stat("/", &root) == 0 && ::stat(path.c_str(), &place) == 0 && root.st_dev == place.st_dev)
        on_root.insert(path);
    }
    answer->set_value(std::move(on_root));
  });
  const bool answered = found.wait_for(std::chrono::seconds(2)) == std::future_status::ready;
  thread.abandon();
  return answered ? found.get() : std::set<std::string>();
}

// A path where the new disk was never mounted is an empty directory too.
void warn_of_bare_mountpoints(const JobRequest& request, const PoolStatus& status) {
  if (request.backends.empty() || request.kind == JobKind::remove) return;
  const std::set<std::string> new_on_root = those_on_root_filesystem(request.backends);
  if (new_on_root.empty()) return;
  std::vector<std::string> online;
  for (const MemberStatus& member : status.members) {
    if (member.state == MemberState::online) online.push_back(member.path);
  }
  if (those_on_root_filesystem(online).size() > (request.dry_run ? 0 : new_on_root.size())) return;
  for (const std::string& path : new_on_root) {
    log_event(
        Severity::warning,
        fmt::format("{} is on the root filesystem, unlike the other backends. If a disk belongs there, {}",
                    path,
                    request.dry_run                ? "mount it first"
                    : request.kind == JobKind::add ? "remove this backend, mount the disk and add it again"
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
          fmt::format("the {} {}; the same command goes on from here{}", noun_of(request.kind), how,
                      request.kind == JobKind::scrub ? "" : ", and so does the next mount")};
}

}  // namespace rcfs::tools
