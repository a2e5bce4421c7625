// How much of the time programs have the members at work, so that jobs can give way to them.
#pragma once

#include <atomic>
#include <chrono>

namespace rcfs {

// Thread-safe.
class Traffic {
 public:
  using Clock = std::chrono::steady_clock;

  // Counts its own lifetime.
  class Request {
   public:
    explicit Request(Traffic& traffic) : traffic_(traffic) {}
    ~Request() {
      const Clock::time_point now = Clock::now();
      traffic_.count(now - started_, now);
    }
    Request(const Request&) = delete;
    Request& operator=(const Request&) = delete;

   private:
    Traffic& traffic_;
    const Clock::time_point started_ = Clock::now();
  };

  void count(Clock::duration took, Clock::time_point ended) {
    ticks_ += took.count();
    latest_ = ended;
  }

  // Of all requests that have ended, added up.
  [[nodiscard]] Clock::duration time_taken() const { return Clock::duration(ticks_); }
  [[nodiscard]] Clock::time_point latest() const { return latest_; }

 private:
  std::atomic<Clock::rep> ticks_ = 0;
  std::atomic<Clock::time_point> latest_;
};

}  // namespace rcfs
