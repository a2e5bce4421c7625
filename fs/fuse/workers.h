#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

struct fuse_session;

namespace rcfs::fuse {

// The threads that serve a session's requests. One more starts whenever all are busy, and none ends before
// the session does, since each has an io_uring with reads ahead in flight. libfuse's own loop cancels its
// threads.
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

  void add_worker();
  void work(Worker& self);

  fuse_session* const session_;
  const std::function<void()> on_end_;
  std::atomic<std::size_t> idle_ = 0;
  std::atomic<bool> stopping_ = false;
  std::mutex mutex_;  // guards `workers_`, which stays as it is once `stopping_` is set
  std::list<Worker> workers_;
};

}  // namespace rcfs::fuse
