#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>

#include "rcfs/base/types.h"

namespace rcfs {

// When a link last moved a fair number of bytes, which tells one that is slow from one that hangs.
// Thread-safe.
class Pulse {
 public:
  using Clock = std::chrono::steady_clock;

  // However busy its link, an operation gets at most this many times the time that it was given.
  static constexpr int kMostPatiences = 20;

  void count(std::uint64_t bytes) {
    const std::uint64_t before = bytes_.fetch_add(bytes);
    if (before / kBytesInBeat != (before + bytes) / kBytesInBeat) last_beat_ = Clock::now();
  }

  // The deadline of an operation, once the time that it was given counts from the last beat.
  [[nodiscard]] Clock::time_point extend(Clock::time_point started, Clock::time_point deadline) const {
    const Clock::time_point beat = last_beat_;
    if (deadline <= started || beat <= started) return deadline;
    const Clock::duration patience = deadline - started;
    return std::min(beat + patience, started + kMostPatiences * patience);
  }

 private:
  // More than probes and renewals move while a transfer is stuck.
  static constexpr std::uint64_t kBytesInBeat = 64 * kKiB;

  std::atomic<std::uint64_t> bytes_ = 0;
  std::atomic<Clock::time_point> last_beat_{};
};

}  // namespace rcfs
