#pragma once

#include <array>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "rcfs/backends/pending.h"
#include "rcfs/base/thread_pool.h"
#include "rcfs/base/types.h"

namespace rcfs {

// One backend's threads, which make every call that can block on its disk. They start when first needed.
// Thread-safe; make it with std::make_shared.
class Workers : public std::enable_shared_from_this<Workers> {
 public:
  // Each lane has threads and a queue of its own, so that slow work never holds up another kind.
  enum class Lane : std::uint8_t {
    control,  // one at a time, in order
    commit,   // likewise
    read,
    put,
    upkeep,
    settle,
  };

  // What one lane may have queued or running.
  static constexpr std::size_t kMostJobs = 4096;
  static constexpr std::uint64_t kMostBytes = 256 * kMiB;

  explicit Workers(std::string location, std::shared_ptr<const Pulse> pulse = nullptr)
      : location_(std::move(location)), pulse_(std::move(pulse)) {}

  // `job` owns all that it touches, of which `bytes` are buffers. Fails at once, with
  // `resource_unavailable_try_again`, if the lane is full.
  template <typename Job, typename T = typename std::invoke_result_t<Job>::value_type>
  Pending<T> submit(Lane lane, std::uint64_t bytes, Job job) {
    const Promise<T> promise(location_, pulse_);
    Status queued = enqueue(lane, bytes, [promise, job = std::move(job)]() mutable { promise.set(job()); });
    if (!queued) promise.set(std::unexpected(std::move(queued).error()));
    return promise.pending();
  }

  // Drops a reference whose release can block, such as the last one to a descriptor, on one of these threads.
  void dispose(std::shared_ptr<void> resource);

  // Waits for the jobs while they keep ending, disposes of `state` and ends the threads. If the disk seems
  // hung, cancels the queued jobs and returns; `state` then lasts until the running ones end. No job may be
  // submitted afterwards.
  void stop(std::shared_ptr<void> state);

 private:
  static constexpr std::size_t kLanes = 6;

  struct Queue {
    std::unique_ptr<ThreadPool> threads;
    std::size_t jobs = 0;
    std::uint64_t bytes = 0;
  };

  Status enqueue(Lane lane, std::uint64_t bytes, std::function<void()> job);
  // These need `mutex_`.
  void start(Lane lane, std::uint64_t bytes, std::function<void()> job);
  bool wait_until_idle(std::unique_lock<std::mutex>& lock);

  const std::string location_;
  const std::shared_ptr<const Pulse> pulse_;

  std::mutex mutex_;  // guards the rest
  std::condition_variable idle_;
  std::array<Queue, kLanes> queues_;
  std::size_t jobs_ = 0;
  Deadline last_progress_;
  std::vector<std::shared_ptr<void>> to_dispose_;
  bool used_ = false;
  bool stopped_ = false;
};

}  // namespace rcfs
