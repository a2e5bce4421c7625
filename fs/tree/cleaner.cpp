#include "rcfs/fs/tree/cleaner.h"

#include <algorithm>

#include "rcfs/fs/tree/evacuation.h"

namespace rcfs {
namespace {

// How many of the pool's sparsest stripes are considered.
constexpr std::size_t kFirstLook = 64;
constexpr std::size_t kLongestLook = 65'536;
// How often stripes that kept some bytes are tried again: the fault may have passed.
constexpr std::int64_t kSecondsBetweenRetries = 600;
constexpr std::int64_t kSecondsBetweenRetriesWhenWaitedFor = 10;
constexpr std::size_t kShortStripesToMerge = 8;
constexpr std::uint64_t kStripesMovedInARound = 4;
constexpr std::uint64_t kStripesEmptiedInABatch = 8;
// Cleanings in a row that may fail to lower the dead bytes before the pool counts as full.
constexpr unsigned kMostStalls = 8;

// The greatest live share of a stripe that is cleaned. A byte freed costs share / (1 - share) bytes moved,
// and under a busy writer stripes empty further if left alone.
constexpr double kShareWhenBusy = 0.25;
constexpr double kShareWhenIdle = 0.75;
constexpr double kShareWhenWaitedFor = 0.99;
constexpr double kShareSpreadInABatch = 0.1;

double live_share(const StripeUse& stripe) {
  return static_cast<double>(stripe.live) / static_cast<double>(std::max<std::uint64_t>(stripe.capacity, 1));
}

template <typename T>
bool failed_with(const Result<T>& result, std::errc code) {
  return !result && result.error().code == code;
}

bool must_clean(const Result<Transaction>& begun) {
  return failed_with(begun, std::errc::resource_unavailable_try_again);
}

bool is_short(const StripeUse& stripe, std::uint64_t full_capacity) {
  return stripe.capacity <= full_capacity / 2;
}

// None unless they are several, since merging them leaves one more.
std::vector<StripeUse> short_stripes(std::vector<StripeUse> stripes, std::uint64_t full_capacity) {
  std::erase_if(stripes, [&](const StripeUse& stripe) { return !is_short(stripe, full_capacity); });
  if (stripes.size() < kShortStripesToMerge) stripes.clear();
  return stripes;
}

// How many of these, cheapest first, to empty for a waiting writer. Their room comes back only with a
// checkpoint, which costs about as much as moving a stripe, so they share one.
std::size_t batch_size(const std::vector<StripeUse>& stripes, std::uint64_t full_capacity) {
  const double dearest = std::min(live_share(stripes.front()) + kShareSpreadInABatch, kShareWhenWaitedFor);
  std::size_t count = 0;
  for (std::uint64_t room = 0; count < stripes.size() && live_share(stripes[count]) <= dearest; ++count) {
    if (room >= kStripesEmptiedInABatch * full_capacity) break;
    room += stripes[count].capacity;
  }
  return count;
}

std::unexpected<Error> pool_is_full() {
  return fail(std::errc::no_space_on_device,
              "the pool is full, and cleaning frees no more; delete some files");
}

}  // namespace

Result<Transaction> Cleaner::admit(Purpose purpose, std::uint64_t payload_bytes) {
  Result<Transaction> first = pool_.begin(purpose, payload_bytes);
  Result<Transaction> begun =
      must_clean(first) ? clean_until_admitted(purpose, payload_bytes) : std::move(first);
  if (begun) ++admissions_;
  return from_pool(std::move(begun));
}

// Other writers that find no room queue on the mutex, so the room that this one frees cannot keep eluding it.
Result<Transaction> Cleaner::clean_until_admitted(Purpose purpose, std::uint64_t payload_bytes) {
  const std::scoped_lock lock(mutex_);
  std::uint64_t least_dead = UINT64_MAX;
  std::uint64_t admitted = admissions_;
  unsigned stalls = 0;
  for (bool cleaned = true;;) {
    if (Result<Transaction> begun = pool_.begin(purpose, payload_bytes); !must_clean(begun)) return begun;
    // Writers that got through meanwhile have added dead bytes of their own.
    if (admitted != admissions_) least_dead = UINT64_MAX;
    admitted = admissions_;
    const std::uint64_t dead = pool_.dead_bytes();
    stalls = dead < least_dead ? 0 : stalls + 1;
    least_dead = std::min(least_dead, dead);
    if (!cleaned || stalls == kMostStalls) return pool_is_full();
    cleaned = RCFS_TRY(clean_best());
  }
}

Result<bool> Cleaner::clean_best() {
  std::vector<StripeUse> stripes = RCFS_TRY(candidates());
  if (!stripes.empty() && live_share(stripes.front()) <= kShareWhenWaitedFor) {
    stripes.resize(batch_size(stripes, pool_.stripe_capacity()));
  } else {
    stripes = short_stripes(std::move(stripes), pool_.stripe_capacity());  // they may hide better ones
  }
  if (stripes.empty() && !tried_.empty() &&
      is_due(retried_for_writer_, kSecondsBetweenRetriesWhenWaitedFor)) {
    tried_.clear();
    return clean_best();
  }
  for (const StripeUse& stripe : stripes) RCFS_TRY(clean(stripe.id, {}));
  return !stripes.empty();
}

// Cheapest first. The pool lists by live bytes, so stripes of no use here may come before those that are.
Result<std::vector<StripeUse>> Cleaner::candidates() {
  if (is_due(retried_, kSecondsBetweenRetries)) tried_.clear();
  const std::uint64_t full = pool_.stripe_capacity();
  for (std::size_t most = kFirstLook;; most *= 4) {
    const std::vector<StripeUse> listed = RCFS_TRY(from_pool(pool_.sparsest_stripes(most)));
    std::vector<StripeUse> stripes;
    std::set<StripeId> remaining;
    for (const StripeUse& stripe : listed) {
      if (tried_.contains(stripe.id)) {
        remaining.insert(stripe.id);
      } else if (live_share(stripe) <= kShareWhenWaitedFor || is_short(stripe, full)) {
        stripes.push_back(stripe);
      }
    }
    if (stripes.size() < kShortStripesToMerge && listed.size() == most && most < kLongestLook) continue;
    tried_ = std::move(remaining);
    std::ranges::sort(stripes, {},
                      [](const StripeUse& each) { return std::pair(live_share(each), each.id); });
    return stripes;
  }
}

Status Cleaner::clean(StripeId stripe, const KeepGoing& keep_going) {
  bool gave_up = false;
  const auto begin = [&](std::uint64_t bytes, bool damaged) -> Result<Transaction> {
    // The reserve is for stripes that pay it back.
    Result<Transaction> begun = pool_.begin(damaged ? Purpose::grow : Purpose::relocate, bytes);
    const bool no_room = must_clean(begun) || failed_with(begun, std::errc::no_space_on_device);
    gave_up = no_room && damaged;
    if (no_room) return pool_is_full();
    return from_pool(std::move(begun));
  };
  tried_.insert(stripe);
  Status status = Evacuation{pool_, changed_, bytes_moved_, begin, keep_going}.run(stripe);
  if (gave_up) return {};
  return status;
}

bool Cleaner::is_due(std::optional<Timestamp>& last, std::int64_t seconds) const {
  const Timestamp now = clock_();
  if (last && *last <= now && now.seconds - last->seconds < seconds) return false;
  last = now;
  return true;
}

Result<std::vector<StripeUse>> Cleaner::worthwhile_stripes(bool idle) {
  const std::uint64_t full = pool_.stripe_capacity();
  const std::uint64_t dead = pool_.dead_bytes();
  const Usage usage = pool_.usage();
  const std::scoped_lock lock(mutex_);
  const std::vector<StripeUse> all = RCFS_TRY(candidates());

  if (dead >= usage.used / 8 || dead >= usage.free / 2) {
    std::vector<StripeUse> cheap = all;
    std::erase_if(cheap, [&](const StripeUse& stripe) {
      return live_share(stripe) > (idle ? kShareWhenIdle : kShareWhenBusy);
    });
    // A gain this large is more than the padding of the stripe that it fills, so the rounds come to an end.
    std::uint64_t gain = 0;
    for (const StripeUse& stripe : cheap) gain += stripe.capacity - stripe.live;
    if (gain >= full / 4) return cheap;
  }
  return short_stripes(all, full);
}

Result<bool> Cleaner::tidy(bool idle, const KeepGoing& keep_going) {
  const std::vector<StripeUse> stripes = RCFS_TRY(worthwhile_stripes(idle));
  const std::uint64_t limit = bytes_moved_ + kStripesMovedInARound * pool_.stripe_capacity();
  for (const StripeUse& stripe : stripes) {
    const std::scoped_lock lock(mutex_);
    RCFS_TRY(clean(stripe.id, keep_going));
    if (bytes_moved_ >= limit) break;
  }
  return !stripes.empty();
}

Status Cleaner::salvage(StripeId stripe, const KeepGoing& keep_going) {
  const auto begin = [&](std::uint64_t bytes, bool /*damaged*/) { return admit(Purpose::grow, bytes); };
  return Evacuation{pool_, changed_, bytes_moved_, begin, keep_going}.run(stripe);
}

}  // namespace rcfs
