#include "rcfs/backends/ssh/send_window.h"

#include <algorithm>

namespace rcfs::ssh {
namespace {

constexpr std::chrono::milliseconds kLongestQueue(100);

}  // namespace

void SendWindow::note_sent(std::uint64_t bytes, Clock::time_point now) {
  sent_ += bytes;
  marks_.push_back({sent_, now});
  if (!is_open()) filled_at_ = sent_;
}

// In one round trip it doubles, stays or halves. It grows only while it is what holds the sender back.
bool SendWindow::note_receipt(std::uint64_t bytes, Clock::time_point now) {
  if (bytes > sent_ - received_) return false;
  const bool was_full = received_ < filled_at_;
  received_ += bytes;
  if (marks_.empty() || marks_.front().end > received_) return true;
  Clock::duration trip{};
  for (; !marks_.empty() && marks_.front().end <= received_; marks_.pop_front())
    trip = now - marks_.front().when;
  shortest_trip_ = std::min(shortest_trip_, trip);
  const Clock::duration queued = trip - shortest_trip_;
  if (queued > kLongestQueue) size_ = std::max(subtract_or_zero(size_, bytes / 2), kSmallest);
  if (queued < kLongestQueue / 2 && was_full) size_ = std::min(size_ + bytes, kLargest);
  return true;
}

}  // namespace rcfs::ssh
