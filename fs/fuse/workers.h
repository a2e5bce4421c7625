#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

#include "rcfs/base/spinner.h"

struct fuse_buf;
struct fuse_session;

namespace rcfs::fuse {

// The threads that serve a session's requests. One at a time waits at the device, and serves what it gets
// itself, since waking another would cost more than most requests do. Another takes its place at once if the
// request is of a slow kind, and otherwise when it has lasted a millisecond or two.
//
// No worker ends before the session does, since each has an io_uring with reads ahead in flight. libfuse's
// own loop cancels its threads.
class Workers {
 public:
  // `on_end` is called, by one worker or several, once the kernel has ended the session.
  Workers(fuse_session* session, std::function<void()> on_end);
  // Lets each worker finish the request that it has.
  ~Workers();

 private:
  struct Worker {
    std::atomic<bool> receiving = false;
    std::atomic<bool> finished = false;
    std::jthread thread;
  };

  void work(Worker& self);
  bool receive(Worker& self, fuse_buf& request);
  void leave_device(bool for_long);
  void watch();
  // Needs `mutex_`.
  void send_relief();

  fuse_session* const session_;
  const std::function<void()> on_end_;
  Spinner spinner_;  // for the worker at the device
  std::atomic<bool> stopping_ = false;

  std::mutex mutex_;  // guards the rest; `workers_` stays as it is once `stopping_` is set
  std::list<Worker> workers_;
  std::size_t spare_ = 0;  // starting, or waiting for `vacated_`
  bool attended_ = false;  // a worker is at the device
  std::uint64_t requests_ = 0;
  bool watching_ = true;  // not while the mount is idle
  std::condition_variable vacated_;
  std::condition_variable watch_resumed_;
  std::jthread watcher_;
};

}  // namespace rcfs::fuse
