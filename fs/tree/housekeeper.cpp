#include "rcfs/fs/tree/housekeeper.h"

#include <pthread.h>

#include <chrono>
#include <condition_variable>

#include "rcfs/base/log.h"
#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/orphans.h"

namespace rcfs {
namespace {

constexpr std::chrono::seconds kPause{1};

}  // namespace

void Housekeeper::start() {
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void Housekeeper::stop() { thread_ = {}; }

void Housekeeper::run(const std::stop_token& stop) {
  ::pthread_setname_np(::pthread_self(), "rcfs-cleaner");
  const KeepGoing keep_going = [&] { return !stop.stop_requested(); };
  std::mutex mutex;
  std::condition_variable_any stopped;
  std::unique_lock lock(mutex);
  while (!stopped.wait_for(lock, stop, kPause, [&] { return stop.stop_requested(); })) {
    const Result<bool> more = round(keep_going);
    if (!more && more.error().code != std::errc::operation_canceled) {
      report("cannot free dead space", std::unexpected(more.error()));
    }
  }
}

Result<bool> Housekeeper::round(const KeepGoing& keep_going) {
  const std::scoped_lock lock(round_mutex_);
  const bool idle = changes_seen_ == core_.cleaner.admissions();
  if ((idle && resting_) || !core_.pool.writable()) return false;
  if (!idle && has_orphans_.exchange(false)) retry_orphans_unless(reclaim_all(core_));
  changes_seen_ = core_.cleaner.admissions();
  resting_ = true;  // after a failure too
  const bool cleaned = RCFS_TRY(core_.cleaner.tidy(idle, keep_going));
  resting_ = idle && !cleaned;
  return !resting_;
}

void Housekeeper::retry_orphans_unless(const Status& reclaimed) {
  if (!reclaimed) has_orphans_ = true;
  report("cannot yet free the space of a deleted or truncated file", reclaimed);
}

void Housekeeper::report(std::string_view what, const Status& status) {
  if (status) return;
  std::string message = fmt::format("{}: {}", what, describe(status.error()));
  const std::scoped_lock lock(report_mutex_);
  if (message != last_report_) log_event(Severity::warning, message);
  last_report_ = std::move(message);
}

}  // namespace rcfs
