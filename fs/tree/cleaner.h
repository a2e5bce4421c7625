// Decides which stripes to empty, and when.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "rcfs/fs/tree/extents.h"

namespace rcfs {

// Thread-safe; call it with no View open.
class Cleaner {
 public:
  Cleaner(Pool& pool, ChangedStripes& changed, std::function<Timestamp()> clock)
      : pool_(pool), changed_(changed), clock_(std::move(clock)) {}

  // Begins a transaction, first cleaning for as long as the pool needs that and it gains room. Every change
  // to the tree but the cleaner's own starts here.
  Result<Transaction> admit(Purpose purpose, std::uint64_t payload_bytes = 0);

  // A bounded round of the cleaning that is worth its writes though nobody waits for room. It accepts dearer
  // stripes when the tree is `idle`. Yields whether it emptied any.
  Result<bool> tidy(bool idle, const KeepGoing& keep_going);

  // Moves what can be read out of a stripe that has lost some bytes, within the room that any writer has.
  Status salvage(StripeId stripe, const KeepGoing& keep_going);

  [[nodiscard]] std::uint64_t admissions() const { return admissions_; }
  [[nodiscard]] std::uint64_t bytes_moved() const { return bytes_moved_; }

 private:
  Result<Transaction> clean_until_admitted(Purpose purpose, std::uint64_t payload_bytes);
  Result<std::vector<StripeUse>> worthwhile_stripes(bool idle);

  // These need `mutex_`.
  Result<bool> clean_best();
  Result<std::vector<StripeUse>> candidates();
  Status clean(StripeId stripe, const KeepGoing& keep_going);
  // Whether so long has passed since `last`, which then becomes now.
  bool is_due(std::optional<Timestamp>& last, std::int64_t seconds) const;

  Pool& pool_;
  ChangedStripes& changed_;
  std::function<Timestamp()> clock_;
  std::atomic<std::uint64_t> admissions_ = 0;
  std::atomic<std::uint64_t> bytes_moved_ = 0;

  std::mutex mutex_;  // one cleaner at a time
  // Stripes that were cleaned, and may still hold what could not be moved. They are passed over for a while.
  std::set<StripeId> tried_;
  std::optional<Timestamp> retried_;
  std::optional<Timestamp> retried_for_writer_;
};

}  // namespace rcfs
