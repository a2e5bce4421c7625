#include "rcfs/backends/workers.h"

#include <algorithm>
#include <thread>

#include "rcfs/base/text.h"

namespace rcfs {
namespace {

using namespace std::chrono_literals;
using Clock = Deadline::clock;

struct LaneShape {
  const char* thread_name;
  std::size_t threads;
};
constexpr std::array<LaneShape, 6> kShapes{{{"rcfs-control", 1},
                                            {"rcfs-commit", 1},
                                            {"rcfs-read", 8},
                                            {"rcfs-put", 4},
                                            {"rcfs-upkeep", 2},
                                            {"rcfs-settle", 1}}};

// When stopping, the disk counts as hung after this long with no job ending, or this long in all.
constexpr auto kLongestSilence = 2s;
constexpr auto kLongestStop = 10s;

// The workers on whose disk this thread may block.
thread_local const Workers* serving = nullptr;

}  // namespace

Status Workers::enqueue(Lane lane, std::uint64_t bytes, std::function<void()> job) {
  const std::scoped_lock lock(mutex_);
  RCFS_CHECK(!stopped_);
  const Queue& queue = queues_.at(std::to_underlying(lane));
  if (queue.jobs >= kMostJobs || (queue.bytes > 0 && queue.bytes + bytes > kMostBytes)) {
    return fail(std::errc::resource_unavailable_try_again,
                "{}: not keeping up, with {} operations ({}) waiting; check the disk and its connection",
                location_, queue.jobs, format_size(queue.bytes));
  }
  start(lane, bytes, std::move(job));
  return {};
}

void Workers::start(Lane lane, std::uint64_t bytes, std::function<void()> job) {
  Queue& queue = queues_.at(std::to_underlying(lane));
  const LaneShape& shape = kShapes.at(std::to_underlying(lane));
  if (!queue.threads) queue.threads = std::make_unique<ThreadPool>(shape.thread_name, shape.threads);
  used_ = true;
  ++queue.jobs;
  queue.bytes += bytes;
  if (jobs_++ == 0) last_progress_ = Clock::now();
  queue.threads->run([self = shared_from_this(), &queue, bytes, job = std::move(job)]() mutable {
    serving = self.get();
    job();
    job = nullptr;  // letting go of what it owns is part of the job
    const std::scoped_lock lock(self->mutex_);
    --queue.jobs;
    queue.bytes -= bytes;
    self->last_progress_ = Clock::now();
    if (--self->jobs_ == 0) self->idle_.notify_all();
  });
}

// The job does not own the resources, since a cancelled job is destroyed by the thread that stops. It shares
// the lane that opens descriptors, so closing keeps pace with opening.
void Workers::dispose(std::shared_ptr<void> resource) {
  if (serving == this) return;
  const std::scoped_lock lock(mutex_);
  to_dispose_.push_back(std::move(resource));
  if (stopped_ || to_dispose_.size() > 1) return;
  start(Lane::read, 0, [this] {
    std::vector<std::shared_ptr<void>> resources;
    const std::scoped_lock taking(mutex_);
    resources.swap(to_dispose_);
  });
}

bool Workers::wait_until_idle(std::unique_lock<std::mutex>& lock) {
  const Deadline latest = Clock::now() + kLongestStop;
  while (jobs_ > 0) {
    const Deadline deadline = std::min(last_progress_ + kLongestSilence, latest);
    if (Clock::now() >= deadline) return false;
    idle_.wait_until(lock, deadline);
  }
  return true;
}

void Workers::stop(std::shared_ptr<void> state) {
  std::vector<std::unique_ptr<ThreadPool>> pools;
  std::unique_lock lock(mutex_);
  bool idle = wait_until_idle(lock);
  if (idle && used_) {
    start(Lane::control, 0, [state = std::move(state)] {});
    idle = wait_until_idle(lock);
  }
  stopped_ = true;
  for (Queue& queue : queues_) {
    if (queue.threads) pools.push_back(std::move(queue.threads));
  }
  lock.unlock();
  if (idle) return;
  for (const std::unique_ptr<ThreadPool>& pool : pools) pool->abandon();
  std::thread([self = shared_from_this(), state = std::move(state)]() mutable {
    serving = self.get();
    state.reset();
  }).detach();
}

}  // namespace rcfs
