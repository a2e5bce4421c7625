#include "rcfs/fs/pool/jobs/throttle.h"

#include <algorithm>

namespace rcfs {
namespace {

using Seconds = std::chrono::duration<double>;

constexpr std::chrono::milliseconds kSample{200};

// From the first load on, a job takes one stripe at a time and rests after each. From the second it rests
// longest: so many times as long as the stripe took.
constexpr double kNoticeableLoad = 0.05;
constexpr double kFullLoad = 0.3;
constexpr double kLongestRest = 3;

}  // namespace

Throttle::Throttle(const Traffic& traffic, std::uint64_t rate_limit, Clock::time_point now)
    : traffic_(traffic),
      rate_limit_(rate_limit),
      paid_up_(now),
      rested_(now),
      load_(now < traffic.latest() + kSample / 10 ? kNoticeableLoad : 0),
      sampled_at_(now),
      sampled_time_taken_(traffic.time_taken()) {}

Throttle::Clock::duration Throttle::time_for(std::uint64_t bytes) const {
  if (rate_limit_ == 0) return {};
  return std::chrono::duration_cast<Clock::duration>(
      Seconds(static_cast<double>(bytes) / static_cast<double>(rate_limit_)));
}

Throttle::Clock::time_point Throttle::next_start(std::size_t running, Clock::time_point now) {
  if (now - sampled_at_ >= kSample) {
    const Clock::duration taken = traffic_.time_taken();
    load_ = Seconds(taken - sampled_time_taken_) / Seconds(now - sampled_at_);
    sampled_time_taken_ = taken;
    sampled_at_ = now;
  }
  if (load_ < kNoticeableLoad) return paid_up_;
  const Clock::time_point next_sample = sampled_at_ + kSample;
  return std::max(paid_up_, running > 0 ? next_sample : std::min(rested_, next_sample));
}

void Throttle::started(std::uint64_t expected_bytes, Clock::time_point now) {
  paid_up_ = std::max(paid_up_, now) + time_for(expected_bytes);
}

void Throttle::ended(std::uint64_t expected_bytes, std::uint64_t bytes_read, Clock::duration took,
                     Clock::time_point now) {
  paid_up_ += time_for(bytes_read) - time_for(expected_bytes);
  rested_ = now + std::chrono::duration_cast<Clock::duration>(
                      took * (kLongestRest * std::min(load_ / kFullLoad, 1.0)));
}

}  // namespace rcfs
