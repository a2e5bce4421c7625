#pragma once

#include <algorithm>
#include <chrono>

namespace rcfs {

// How many stripes a job has under way. Over a slow link each delays the others, until their requests time
// out and sound members are taken for failed. So with far members it starts from one, and follows their time.
class JobDepth {
 public:
  JobDepth(std::size_t most, bool any_is_far, std::chrono::milliseconds io_timeout)
      : least_(any_is_far ? 1 : most), most_(most), allowed_(least_), io_timeout_(io_timeout) {}

  [[nodiscard]] std::size_t most() const { return most_; }
  [[nodiscard]] std::size_t allowed() const { return allowed_; }

  void note_stripe(std::chrono::steady_clock::duration took) {
    if (took < io_timeout_ / 5) allowed_ = std::min(allowed_ + 1, most_);
    if (took > io_timeout_ / 2) allowed_ = std::max(allowed_ - 1, least_);
  }

 private:
  std::size_t least_;
  std::size_t most_;
  std::size_t allowed_;
  std::chrono::milliseconds io_timeout_;
};

}  // namespace rcfs
