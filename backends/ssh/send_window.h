#pragma once

#include <chrono>
#include <deque>

#include "rcfs/base/types.h"

namespace rcfs::ssh {

// Limits the bytes of large parcels that are under way. ssh and TCP would queue megabytes of them, which a
// small parcel cannot overtake; this keeps that queue to about a tenth of a second.
class SendWindow {
 public:
  using Clock = std::chrono::steady_clock;

  static constexpr std::uint64_t kSmallest = 256 * kKiB;
  static constexpr std::uint64_t kLargest = 16 * kMiB;

  [[nodiscard]] bool is_open() const { return sent_ - received_ < size_; }
  void note_sent(std::uint64_t bytes, Clock::time_point now);
  // False if more is acknowledged than was sent.
  [[nodiscard]] bool note_receipt(std::uint64_t bytes, Clock::time_point now);

 private:
  struct Mark {
    std::uint64_t end;
    Clock::time_point when;
  };

  std::deque<Mark> marks_;  // of what is under way
  std::uint64_t sent_ = 0;
  std::uint64_t received_ = 0;
  std::uint64_t size_ = kSmallest;
  std::uint64_t filled_at_ = 0;  // `sent_` when it was last full
  Clock::duration shortest_trip_ = Clock::duration::max();
};

}  // namespace rcfs::ssh
