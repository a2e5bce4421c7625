#include "rcfs/tools/announcer.h"

namespace rcfs::tools {
namespace {

// Lets a change take effect after its event, and makes one look of a flood of events.
constexpr std::chrono::milliseconds kSettlingTime(250);

}  // namespace

Announcer::Announcer(Pool& pool, std::string daemon, std::vector<std::string> spellings)
    : pool_(pool),
      announcement_(std::move(daemon), std::move(spellings)),
      tap_([this](Severity, std::string_view) { refresh_soon(); }) {}

Status Announcer::start(const PoolStatus& status) {
  RCFS_TRY(announce(status));
  watcher_ = std::jthread([this](const std::stop_token& stop) { watch(stop); });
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

void Announcer::refresh_soon() {
  const std::scoped_lock lock(mutex_);
  due_ = true;
  woken_.notify_one();
}

void Announcer::stop() { watcher_ = {}; }

void Announcer::watch(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (woken_.wait(lock, stop, [this] { return due_; })) {
    woken_.wait_for(lock, stop, kSettlingTime, [] { return false; });
    if (stop.stop_requested()) return;
    due_ = false;
    lock.unlock();
    refresh();
    lock.lock();
  }
}

}  // namespace rcfs::tools
