#include "rcfs/fs/fuse/workers.h"

#include <pthread.h>

#include <cerrno>
#include <csignal>
#include <cstdlib>

#include "rcfs/fs/fuse/operations.h"

namespace rcfs::fuse {
namespace {

constexpr std::size_t kMostWorkers = 32;

// Ends a worker's read of the device with EINTR. Waiting in poll instead would cost every request a system
// call.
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

}  // namespace

Workers::Workers(fuse_session* session, std::function<void()> on_end)
    : session_(session), on_end_(std::move(on_end)) {
  accept_wake_signal();
  add_worker();
}

Workers::~Workers() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  for (Worker& worker : workers_) {
    // A signal that comes just before the read begins is lost.
    while (!worker.finished) {
      if (worker.receiving) ::pthread_kill(worker.thread.native_handle(), kWakeSignal);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
}

void Workers::add_worker() {
  const std::scoped_lock lock(mutex_);
  if (stopping_ || workers_.size() == kMostWorkers) return;
  ++idle_;
  Worker& worker = workers_.emplace_back();
  worker.thread = std::jthread([this, &worker] { work(worker); });
}

void Workers::work(Worker& self) {
  ::pthread_setname_np(::pthread_self(), "rcfs-fuse");
  fuse_buf buffer{};
  while (!stopping_) {
    self.receiving = true;
    const int received = ::fuse_session_receive_buf(session_, &buffer);
    self.receiving = false;
    if (received == -EINTR) continue;
    if (received <= 0) {
      on_end_();
      break;
    }
    if (--idle_ == 0) add_worker();
    relabel_tmpfile_request(buffer);
    ::fuse_session_process_buf(session_, &buffer);
    ++idle_;
  }
  std::free(buffer.mem);
  self.finished = true;
}

}  // namespace rcfs::fuse
