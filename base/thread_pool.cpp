#include "rcfs/base/thread_pool.h"

#include <pthread.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

namespace rcfs {

struct ThreadPool::State {
  std::string name;
  std::size_t most_threads = 0;

  std::mutex mutex;
  std::condition_variable job_queued;
  std::condition_variable all_done;
  std::deque<std::function<void()>> queue;
  std::vector<std::thread> threads;
  std::size_t running = 0;
  bool stopping = false;
};

ThreadPool::ThreadPool(std::string name, std::size_t most_threads) : state_(std::make_shared<State>()) {
  state_->name = std::move(name);
  state_->most_threads = most_threads;
}

ThreadPool::~ThreadPool() {
  std::vector<std::thread> threads;
  {
    const std::scoped_lock lock(state_->mutex);
    state_->stopping = true;
    threads.swap(state_->threads);
  }
  state_->job_queued.notify_all();
  for (std::thread& thread : threads) thread.join();
}

void ThreadPool::run(std::function<void()> job) {
  if (state_->most_threads == 0) return job();
  {
    const std::scoped_lock lock(state_->mutex);
    state_->queue.push_back(std::move(job));
    const std::size_t wanted = std::min(state_->running + state_->queue.size(), state_->most_threads);
    if (!state_->stopping && state_->threads.size() < wanted) state_->threads.emplace_back(work, state_);
  }
  state_->job_queued.notify_one();
}

void ThreadPool::drain() {
  std::unique_lock lock(state_->mutex);
  state_->all_done.wait(lock, [this] { return state_->queue.empty() && state_->running == 0; });
}

void ThreadPool::abandon() {
  std::deque<std::function<void()>> dropped;
  const std::scoped_lock lock(state_->mutex);
  dropped.swap(state_->queue);
  for (std::thread& thread : state_->threads) thread.detach();
  state_->threads.clear();
}

void ThreadPool::work(const std::shared_ptr<State>& state) {
  constexpr std::size_t kLongestThreadName = 15;
  ::pthread_setname_np(::pthread_self(), state->name.substr(0, kLongestThreadName).c_str());
  std::unique_lock lock(state->mutex);
  while (true) {
    state->job_queued.wait(lock, [&] { return state->stopping || !state->queue.empty(); });
    if (state->queue.empty()) return;
    std::function<void()> job = std::move(state->queue.front());
    state->queue.pop_front();
    ++state->running;
    lock.unlock();
    job();
    job = nullptr;
    lock.lock();
    if (--state->running == 0 && state->queue.empty()) state->all_done.notify_all();
  }
}

}  // namespace rcfs
