// Paces a job: below the rate that its user allows, and behind the I/O of programs.
#pragma once

#include <cstdint>

#include "rcfs/fs/pool/stripes/traffic.h"

namespace rcfs {

// Takes the time as an argument, and never waits itself. Not thread-safe.
class Throttle {
 public:
  using Clock = Traffic::Clock;

  // `rate_limit` is in bytes read a second; 0 for none.
  Throttle(const Traffic& traffic, std::uint64_t rate_limit, Clock::time_point now);

  // When another stripe may start beside `running` others. Ask again then, and whenever one ends.
  Clock::time_point next_start(std::size_t running, Clock::time_point now);

  void started(std::uint64_t expected_bytes, Clock::time_point now);
  void ended(std::uint64_t expected_bytes, std::uint64_t bytes_read, Clock::duration took,
             Clock::time_point now);

  // When what has been read is within the limit.
  [[nodiscard]] Clock::time_point paid_up() const { return paid_up_; }

 private:
  [[nodiscard]] Clock::duration time_for(std::uint64_t bytes) const;

  const Traffic& traffic_;
  const std::uint64_t rate_limit_;
  Clock::time_point paid_up_;
  Clock::time_point rested_;

  double load_;  // the share of the last sample's time that programs' requests took
  Clock::time_point sampled_at_;
  Clock::duration sampled_time_taken_;
};

}  // namespace rcfs
