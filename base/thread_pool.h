#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

namespace rcfs {

// Runs jobs in order of arrival on threads that start when first needed. Callers bound the queue.
class ThreadPool {
 public:
  // With no threads, `run` does the job itself, which keeps a simulation repeatable.
  ThreadPool(std::string name, std::size_t most_threads);
  // Finishes the queued jobs first, unless abandoned.
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  void run(std::function<void()> job);

  // Returns once no job is queued or running.
  void drain();

  // Drops the queued jobs and lets the running ones end on their own, for a disk that may never answer.
  // Such jobs must own all that they touch. Only the destructor may follow.
  void abandon();

 private:
  struct State;
  static void work(const std::shared_ptr<State>& state);

  std::shared_ptr<State> state_;
};

}  // namespace rcfs
