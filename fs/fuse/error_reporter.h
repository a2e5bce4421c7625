#pragma once

#include <chrono>
#include <cstdint>
#include <mutex>

#include "rcfs/base/error.h"

namespace rcfs::fuse {

// Turns the tree's errors into what a program sees, and logs the faults among them. Thread-safe.
class ErrorReporter {
 public:
  using Clock = std::chrono::steady_clock;

  static constexpr unsigned kLinesInPeriod = 10;
  static constexpr std::chrono::minutes kPeriod{1};

  ErrorReporter() = default;
  // Logs how many faults went unmentioned.
  ~ErrorReporter();

  // Yields the errno.
  int report(const Error& error, Clock::time_point now = Clock::now());
  // Within the same allowance of lines.
  void log(std::string_view fault, Clock::time_point now = Clock::now());

 private:
  void end_period();

  std::mutex mutex_;  // guards the rest
  Clock::time_point period_end_;
  std::uint64_t faults_in_period_ = 0;
};

}  // namespace rcfs::fuse
