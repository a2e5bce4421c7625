// How long the members take over reads, so that one that answers, but slowly, is gone round.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <map>
#include <mutex>
#include <span>

#include "rcfs/backends/backend.h"
#include "rcfs/codec/plan.h"
#include "rcfs/fs/pool/ids.h"

namespace rcfs {

// Thread-safe. Small and large reads are judged apart.
class Pace {
 public:
  using Clock = std::chrono::steady_clock;

  struct Holder {
    MemberId id;
    Distance distance = Distance::local;
  };

  void note(MemberId member, std::uint64_t bytes, Clock::duration took, Clock::time_point now);

  // False, at no cost, while no member could be lagging.
  [[nodiscard]] bool any_is_slow() const { return slow_count_ > 0; }

  // The holders whose last few reads each took many times as long as those of `needed` others, one of them
  // no nearer. Every few seconds a laggard is left out of the answer once, to see whether it has recovered.
  codec::NodeSet laggards(std::span<const Holder> holders, std::size_t needed, std::uint64_t bytes,
                          Clock::time_point now);

 private:
  struct Record {
    std::array<Clock::duration, 4> latest{};  // zero until there are four
    std::size_t count = 0;
    Clock::time_point last_try;

    [[nodiscard]] Clock::duration best() const;
  };

  std::mutex mutex_;
  std::map<std::pair<MemberId, bool>, Record> records_;
  std::atomic<int> slow_count_ = 0;
};

}  // namespace rcfs
