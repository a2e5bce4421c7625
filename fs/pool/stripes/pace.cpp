#include "rcfs/fs/pool/stripes/pace.h"

#include <algorithm>

namespace rcfs {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kLargestSmallRead = 128 * kKiB;
// No member is slow below this, which a seek or two can take.
constexpr Pace::Clock::duration kUsualRead = 50ms;
// Going round costs up to k reads for one, so a small difference is not worth it.
constexpr int kLaggardFactor = 8;
constexpr Pace::Clock::duration kRetryInterval = 5s;

}  // namespace

Pace::Clock::duration Pace::Record::best() const { return std::ranges::min(latest); }

void Pace::note(MemberId member, std::uint64_t bytes, Clock::duration took, Clock::time_point now) {
  const std::scoped_lock lock(mutex_);
  Record& record = records_[{member, bytes > kLargestSmallRead}];
  const bool was_slow = record.best() > kUsualRead;
  record.latest.at(record.count++ % record.latest.size()) = took;
  record.last_try = now;
  slow_count_ += int{record.best() > kUsualRead} - int{was_slow};
}

codec::NodeSet Pace::laggards(std::span<const Holder> holders, std::size_t needed, std::uint64_t bytes,
                              Clock::time_point now) {
  const std::scoped_lock lock(mutex_);
  std::vector<Record*> known;
  for (const Holder& holder : holders) {
    const auto found = records_.find({holder.id, bytes > kLargestSmallRead});
    const bool is_known = found != records_.end() && found->second.count >= found->second.latest.size();
    known.push_back(is_known ? &found->second : nullptr);
  }
  codec::NodeSet lagging;
  for (std::size_t node = 0; node < holders.size(); ++node) {
    if (known[node] == nullptr || known[node]->best() <= kUsualRead) continue;
    // One that has not been read yet may be tried, but proves nothing.
    std::size_t alternatives = 0;
    bool beaten_fairly = false;
    for (std::size_t other = 0; other < holders.size(); ++other) {
      if (holders[other].id == kNoMember) continue;
      const bool faster =
          known[other] != nullptr && known[other]->best() * kLaggardFactor < known[node]->best();
      if (faster || known[other] == nullptr) ++alternatives;
      beaten_fairly |= faster && holders[other].distance >= holders[node].distance;
    }
    if (!beaten_fairly || alternatives < needed) continue;
    if (now - known[node]->last_try < kRetryInterval) {
      lagging.set(node);
    } else {
      known[node]->last_try = now;
    }
  }
  return lagging;
}

}  // namespace rcfs
