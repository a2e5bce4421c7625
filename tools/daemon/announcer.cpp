#include "rcfs/tools/daemon/announcer.h"

namespace rcfs::tools {

Announcer::Announcer(Pool& pool, std::string daemon, std::vector<std::string> spellings)
    : pool_(pool), announcement_(std::move(daemon), std::move(spellings)), watcher_([this] { refresh(); }) {}

Status Announcer::start(const PoolStatus& status) {
  RCFS_TRY(announce(status));
  watcher_.start();
  return {};
}

// One that has failed stays, so that a command which names it need not touch it.
Status Announcer::announce(const PoolStatus& status) {
  std::vector<std::string> backends;
  for (const MemberStatus& member : status.members) {
    if (member.state != MemberState::missing) backends.push_back(member.path);
  }
  return announcement_.update(backends);
}

void Announcer::refresh() {
  const std::scoped_lock lock(refreshing_);
  const Result<PoolStatus> status = pool_.status();
  const Status announced = status ? announce(*status) : std::unexpected(status.error());
  // The warning is an event too, and must not call for itself again.
  if (announced || last_failure_ == describe(announced.error())) return;
  last_failure_ = describe(announced.error());
  log_event(Severity::warning, "commands may find this pool only by its mountpoint: " + last_failure_);
}

}  // namespace rcfs::tools
