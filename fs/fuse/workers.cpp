#include "rcfs/fs/fuse/workers.h"

#include <linux/fuse.h>
#include <poll.h>
#include <pthread.h>

#include <cerrno>
#include <csignal>
#include <cstdlib>

#include "rcfs/fs/fuse/operations.h"

namespace rcfs::fuse {
namespace {

constexpr std::size_t kMostWorkers = 32;
constexpr std::chrono::milliseconds kWatchPeriod{1};
// Copying this much takes longer than waking a worker.
constexpr std::uint32_t kLargeTransfer = 128 * kKiB;

// Ends a worker's read of the device with EINTR.
constexpr int kWakeSignal = SIGUSR2;

void accept_wake_signal() {
  struct sigaction action = {};
  action.sa_handler = [](int) {};
  ::sigaction(kWakeSignal, &action, nullptr);
  sigset_t signals;
  ::sigemptyset(&signals);
  ::sigaddset(&signals, kWakeSignal);
  ::pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
}

bool has_request(fuse_session* session) {
  pollfd device{.fd = ::fuse_session_fd(session), .events = POLLIN, .revents = 0};
  return ::poll(&device, 1, 0) > 0;
}

// Whether other requests should not wait behind this one.
bool is_slow(fuse_session* session, const fuse_buf& request) {
  const auto* header = static_cast<const fuse_in_header*>(request.mem);
  switch (header->opcode) {
    case FUSE_READ:
      return reinterpret_cast<const fuse_read_in*>(header + 1)->size >= kLargeTransfer ||
             has_request(session);
    case FUSE_WRITE:
      return header->len >= kLargeTransfer;
    case FUSE_FSYNC:
    case FUSE_FSYNCDIR:
      return true;
    default:
      return false;
  }
}

}  // namespace

Workers::Workers(fuse_session* session, std::function<void()> on_end)
    : session_(session), on_end_(std::move(on_end)) {
  accept_wake_signal();
  const std::scoped_lock lock(mutex_);
  send_relief();
  watcher_ = std::jthread([this] { watch(); });
}

Workers::~Workers() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  vacated_.notify_all();
  watch_resumed_.notify_all();
  watcher_.join();
  for (Worker& worker : workers_) {
    // A signal that comes just before the read begins is lost.
    while (!worker.finished) {
      if (worker.receiving) ::pthread_kill(worker.thread.native_handle(), kWakeSignal);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
}

void Workers::send_relief() {
  if (spare_ > 0) return vacated_.notify_one();
  if (stopping_ || workers_.size() == kMostWorkers) return;
  ++spare_;
  Worker& worker = workers_.emplace_back();
  worker.thread = std::jthread([this, &worker] { work(worker); });
}

void Workers::watch() {
  ::pthread_setname_np(::pthread_self(), "rcfs-watch");
  std::unique_lock lock(mutex_);
  while (!stopping_) {
    const std::uint64_t seen = requests_;
    watch_resumed_.wait_for(lock, kWatchPeriod);
    if (requests_ != seen) continue;
    // Either way, there is nothing more to do until the next request is taken.
    if (!attended_) send_relief();
    watching_ = false;
    watch_resumed_.wait(lock, [this] { return watching_ || stopping_; });
  }
}

void Workers::leave_device(bool for_long) {
  const std::scoped_lock lock(mutex_);
  attended_ = false;
  ++requests_;
  if (for_long) send_relief();
  if (!std::exchange(watching_, true)) watch_resumed_.notify_one();
}

// False at the end of the session, or of the workers.
bool Workers::receive(Worker& self, fuse_buf& request) {
  while (!stopping_) {
    self.receiving = true;
    const int received = ::fuse_session_receive_buf(session_, &request);
    self.receiving = false;
    if (received > 0) return true;
    if (received == -EINTR) continue;
    on_end_();
    break;
  }
  return false;
}

void Workers::work(Worker& self) {
  ::pthread_setname_np(::pthread_self(), "rcfs-fuse");
  fuse_buf request{};
  for (bool has_served = false;; has_served = true) {
    std::unique_lock lock(mutex_);
    // A program that has just had its answer is likely to ask again at once.
    const bool expects_more = has_served && !attended_;
    if (has_served) ++spare_;
    vacated_.wait(lock, [this] { return stopping_ || !attended_; });
    --spare_;
    if (stopping_) break;
    attended_ = true;
    lock.unlock();

    if (expects_more) spinner_.await([this] { return has_request(session_); });
    if (!receive(self, request)) break;
    leave_device(is_slow(session_, request));
    relabel_tmpfile_request(request);
    ::fuse_session_process_buf(session_, &request);
  }
  std::free(request.mem);
  self.finished = true;
}

}  // namespace rcfs::fuse
