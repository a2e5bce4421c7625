#include "rcfs/fs/pool/transaction.h"

#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

bool is_callers_key(std::string_view key) { return !key.empty() && key.front() >= 'a' && key.front() <= 'z'; }

}  // namespace

View::View(PoolCore& core) : View(core, std::unique_lock(core.mutex)) {}

View::View(PoolCore& core, std::unique_lock<std::mutex> lock) : core_(&core), lock_(std::move(lock)) {}

Result<std::optional<std::string>> View::get(std::string_view key) { return core_->records.get(key); }

Status View::scan(std::string_view first, std::string_view limit, const RecordVisitor& visit) {
  return core_->records.scan(first, limit, visit);
}

Result<PinnedRun> View::pin(Location location) {
  std::shared_ptr<const StripePin> stripe;
  if (std::optional<Buffer> payload = core_->filler.find(location.stripe)) {
    stripe = std::make_shared<StripePin>(std::move(*payload));
  } else if (std::optional<StripeRecord> record = RCFS_TRY(core_->ledger.find(location.stripe))) {
    stripe = std::make_shared<StripePin>(core_->reclaimer, std::move(*record));
  }
  if (stripe == nullptr || location.length > stripe->length() ||
      location.offset.value > stripe->length() - location.length) {
    return fail(std::errc::bad_message, "the pool does not hold {} bytes at {} of stripe {}", location.length,
                location.offset.value, location.stripe.value);
  }
  return PinnedRun{std::move(stripe), location};
}

Transaction::Transaction(PoolCore& core, std::unique_lock<std::mutex> lock) : View(core, std::move(lock)) {
  core.records.start_undo();
  core.ledger.start_undo();
}

Transaction::~Transaction() {
  if (!lock_.owns_lock()) return;
  // What it appended stays in its stripe, dead.
  core_->records.undo();
  core_->ledger.undo();
  core_->filler.dispatch(lock_);
}

void Transaction::put(std::string_view key, std::string_view value) {
  RCFS_CHECK(is_callers_key(key));
  core_->records.put(key, value);
}

void Transaction::erase(std::string_view key) {
  RCFS_CHECK(is_callers_key(key));
  core_->records.erase(key);
}

Result<std::vector<Location>> Transaction::append(Bytes bytes, bool aligned) {
  RCFS_CHECK(bytes.size() <= kMaxAppend);
  std::vector<Location> runs = core_->filler.append(bytes, aligned);
  for (const Location& run : runs) RCFS_TRY(core_->ledger.add_live(run));
  return runs;
}

Status Transaction::share(Location location) { return core_->ledger.share(location); }

Status Transaction::release(Location location) { return core_->ledger.release(location); }

void Transaction::commit() {
  if (core_->records.keep()) ++core_->transactions;
  if (core_->records.uncommitted_bytes() > uncommitted_limit(core_->full()) / 2) core_->maintenance.hurry();
  core_->filler.dispatch(lock_);
  lock_.unlock();
}

}  // namespace rcfs
