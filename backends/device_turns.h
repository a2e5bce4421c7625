#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>

namespace rcfs {

// A read waits for all the writes that its disk has taken, and on some disks for their flush. So while a
// device is being read, the large writes of all its backends take turns. Thread-safe.
class DeviceTurns {
 public:
  using Turn = std::unique_lock<std::timed_mutex>;

  // Lasts as long as the process.
  static DeviceTurns& of(std::uint64_t device);

  void note_read() { last_read_ = Clock::now(); }
  // Holds nothing if the device is not being read, or if the write before it seems hung.
  [[nodiscard]] Turn take();

 private:
  using Clock = std::chrono::steady_clock;

  std::atomic<Clock::time_point> last_read_{Clock::time_point::min()};
  std::atomic<Clock::time_point> last_turn_{Clock::time_point::min()};
  std::timed_mutex writing_;
};

}  // namespace rcfs
