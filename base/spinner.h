#pragma once

#include <algorithm>
#include <chrono>

namespace rcfs {

// Whether another CPU could bring about what a spinning thread waits for.
[[nodiscard]] bool has_several_cpus();

// Polls briefly for an event before its caller goes to sleep on it. Waking a sleeper takes longer than a fast
// disk or a busy program takes to answer. Where polling fails, as on a spinning disk, it is seldom tried.
// One thread at a time.
class Spinner {
 public:
  // Yields whether `has_happened` came true.
  template <typename Test>
  bool await(const Test& has_happened) {
    if (turns_to_skip_ > 0) {
      --turns_to_skip_;
      return false;
    }
    if (!has_several_cpus()) return false;
    const auto deadline = std::chrono::steady_clock::now() + kLongestSpin;
    do {
      if (has_happened()) {
        penalty_ /= 2;
        return true;
      }
    } while (std::chrono::steady_clock::now() < deadline);
    turns_to_skip_ = penalty_;
    penalty_ = std::min(2 * penalty_ + 1, kMostSkipped);
    return false;
  }

 private:
  static constexpr std::chrono::microseconds kLongestSpin{100};
  static constexpr unsigned kMostSkipped = 63;

  unsigned turns_to_skip_ = 0;
  unsigned penalty_ = 0;  // for the next failure
};

}  // namespace rcfs
