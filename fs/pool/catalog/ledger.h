// The books on data stripes: where each lies, how much of it is live, and which have lost bytes.
#pragma once

#include <set>

#include "rcfs/fs/pool/catalog/ledger_records.h"
#include "rcfs/fs/pool/catalog/records.h"
#include "rcfs/fs/pool/status.h"

namespace rcfs {

// Guarded by the pool's lock. A call that fails has changed nothing that `Records::undo` does not restore.
class Ledger {
 public:
  // Hears of each change to a stripe's record; a null pointer stands for no record.
  using Observer = std::function<void(const StripeRecord* before, const StripeRecord* after)>;

  Ledger(Records& records, const Coding& full, Observer observer);

  Status load();
  [[nodiscard]] const ledger::Totals& totals() const { return totals_; }
  void recode(const Coding& full) { full_ = full; }
  // Coded bytes as the payload that would fill them in new stripes.
  [[nodiscard]] std::uint64_t as_payload(std::uint64_t coded) const;

  // Keep the count of live bytes in step with a transaction.
  void start_undo() { live_before_ = totals_.live; }
  void undo() { totals_.live = live_before_; }

  Status add_live(Location run);
  Status share(Location run);
  Status release(Location run);

  Result<std::optional<StripeRecord>> find(StripeId id);
  // At most `most` records with ids in [first, limit).
  Result<std::vector<StripeRecord>> stripes(StripeId first, StripeId limit, std::size_t most);
  // Stripes with live bytes, sealed or not.
  Result<std::vector<StripeUse>> live_stripes(StripeId first, std::size_t most);
  Result<std::vector<StripeUse>> sparsest(std::size_t most);

  // Enters a stripe that has become durable.
  Status add(const StripeRecord& record);
  // Notes new holders, or a new writing of the same payload. False if the stripe is no longer as `before`
  // describes it.
  Result<bool> replace(const StripeRecord& before, const StripeRecord& after);

  // Yields whether that changed anything.
  Result<bool> set_lost_runs(StripeId id, std::span<const Location> runs);
  Result<std::vector<Location>> lost_runs(StripeId after, std::size_t most);
  // Once it has found none, it reads nothing until some are set.
  Result<bool> has_lost_runs();

  // Brings the records up to date for a commit. Stripes with no live bytes are struck out and passed to
  // `retire`.
  Status close_books(StripeId open_stripe, const std::function<void(const StripeRecord&)>& retire);
  [[nodiscard]] bool has_emptied() const { return !emptied_.empty(); }

 private:
  Result<ledger::Use> use_of(StripeId id);
  void store_use(StripeId id, const ledger::Use& before, ledger::Use after);

  Records& records_;
  Coding full_;
  Observer observer_;
  ledger::Totals totals_;
  ledger::Totals stored_totals_;
  std::uint64_t live_before_ = 0;
  bool may_have_lost_runs_ = true;
  std::set<StripeId> emptied_;  // perhaps: an undone transaction leaves its entries here
};

inline constexpr StripeId kNoStripeLimit{UINT64_MAX};

}  // namespace rcfs
