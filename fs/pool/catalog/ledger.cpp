#include "rcfs/fs/pool/catalog/ledger.h"

#include <algorithm>

#include "rcfs/fs/pool/catalog/shared_runs.h"

namespace rcfs {
namespace {

using ledger::key;
using ledger::Table;

// Fullness runs from 0 to this, and a stripe that reaches it is not worth cleaning.
constexpr std::uint64_t kFull = 63;

bool is_listed(const ledger::Use& use) { return use.coded > 0 && use.fullness < kFull; }

std::unexpected<Error> not_live(Location run) {
  return fail(std::errc::bad_message, "the catalog refers to {} bytes of stripe {} that are not live",
              run.length, run.stripe.value);
}

}  // namespace

Ledger::Ledger(Records& records, const Coding& full, Observer observer)
    : records_(records), full_(full), observer_(std::move(observer)) {}

Status Ledger::load() {
  if (const auto value = RCFS_TRY(records_.get(key(Table::totals)))) {
    totals_ = stored_totals_ = RCFS_TRY(ledger::decode_totals(*value));
  }
  return {};
}

std::uint64_t Ledger::as_payload(std::uint64_t coded) const {
  const std::uint64_t unit = full_.coded_size();
  return coded / unit * full_.capacity() + coded % unit * full_.capacity() / unit;
}

Result<ledger::Use> Ledger::use_of(StripeId id) {
  const auto value = RCFS_TRY(records_.get(key(Table::use, {id.value})));
  return value ? ledger::decode_use(*value) : ledger::Use{};
}

void Ledger::store_use(StripeId id, const ledger::Use& before, ledger::Use after) {
  // Measured against a full stripe, a short one looks sparse too, and is merged.
  const std::uint64_t whole = std::max(as_payload(after.coded), full_.capacity());
  after.fullness = static_cast<std::uint8_t>(std::min(after.live * (kFull + 1) / whole, kFull));
  if (is_listed(before) != is_listed(after) || before.fullness != after.fullness) {
    if (is_listed(before)) records_.erase(key(Table::sparse, {before.fullness, id.value}));
    if (is_listed(after)) records_.put(key(Table::sparse, {after.fullness, id.value}), {});
  }
  records_.put(key(Table::use, {id.value}), encode(after));
  totals_.live += after.live - before.live;
  if (after.live == 0 && after.coded > 0) emptied_.insert(id);
}

Status Ledger::add_live(Location run) {
  const ledger::Use before = RCFS_TRY(use_of(run.stripe));
  ledger::Use after = before;
  after.live += run.length;
  store_use(run.stripe, before, after);
  return {};
}

Status Ledger::share(Location run) {
  const ledger::Use before = RCFS_TRY(use_of(run.stripe));
  if (run.length > before.live) return not_live(run);
  const ledger::SharedBytes shared = RCFS_TRY(recount_shared(records_, run, ledger::Recount::add_one));
  ledger::Use after = before;
  after.shared += shared.after - shared.before;
  store_use(run.stripe, before, after);
  return {};
}

Status Ledger::release(Location run) {
  const ledger::Use before = RCFS_TRY(use_of(run.stripe));
  if (run.length > before.live) return not_live(run);
  ledger::Use after = before;
  ledger::SharedBytes shared;
  if (before.shared > 0) shared = RCFS_TRY(recount_shared(records_, run, ledger::Recount::drop_one));
  after.live -= run.length - shared.before;
  after.shared = subtract_or_zero(before.shared, shared.before - shared.after);
  store_use(run.stripe, before, after);
  return {};
}

Result<std::optional<StripeRecord>> Ledger::find(StripeId id) {
  const auto value = RCFS_TRY(records_.get(key(Table::stripe, {id.value})));
  if (!value) return std::nullopt;
  return ledger::decode_stripe(id, *value);
}

Result<std::vector<StripeRecord>> Ledger::stripes(StripeId first, StripeId limit, std::size_t most) {
  std::vector<StripeRecord> found;
  const auto visit = [&](std::string_view name, std::string_view value) -> Result<bool> {
    found.push_back(RCFS_TRY(ledger::decode_stripe(StripeId(RCFS_TRY(ledger::key_word(name, 0, 1))), value)));
    return found.size() < most;
  };
  RCFS_TRY(records_.scan(key(Table::stripe, {first.value}), key(Table::stripe, {limit.value}), visit));
  return found;
}

Result<std::vector<StripeUse>> Ledger::live_stripes(StripeId first, std::size_t most) {
  std::vector<StripeUse> found;
  const auto visit = [&](std::string_view name, std::string_view value) -> Result<bool> {
    const StripeId id(RCFS_TRY(ledger::key_word(name, 0, 1)));
    const ledger::Use use = RCFS_TRY(ledger::decode_use(value));
    if (use.live > 0) found.push_back({id, use.live, as_payload(use.coded)});
    return found.size() < most;
  };
  RCFS_TRY(records_.scan(key(Table::use, {first.value}), ledger::limit(Table::use), visit));
  return found;
}

Result<std::vector<StripeUse>> Ledger::sparsest(std::size_t most) {
  std::vector<StripeUse> found;
  const auto visit = [&](std::string_view name, std::string_view) -> Result<bool> {
    const StripeId id(RCFS_TRY(ledger::key_word(name, 1, 2)));
    const ledger::Use use = RCFS_TRY(use_of(id));
    if (use.live > 0) found.push_back({id, use.live, as_payload(use.coded)});
    return found.size() < most;
  };
  if (most > 0) RCFS_TRY(records_.scan(key(Table::sparse), ledger::limit(Table::sparse), visit));
  std::ranges::sort(found, {}, [](const StripeUse& use) { return std::pair(use.live, use.id); });
  return found;
}

Status Ledger::add(const StripeRecord& record) {
  const ledger::Use before = RCFS_TRY(use_of(record.id));
  ledger::Use after = before;
  after.coded = record.coding.coded_size();
  store_use(record.id, before, after);
  records_.put(key(Table::stripe, {record.id.value}), ledger::encode(record));
  totals_.coded += after.coded;
  observer_(nullptr, &record);
  return {};
}

Result<bool> Ledger::replace(const StripeRecord& before, const StripeRecord& after) {
  if (RCFS_TRY(find(before.id)) != before) return false;
  if (after.coding != before.coding) {
    const ledger::Use old_use = RCFS_TRY(use_of(before.id));
    ledger::Use use = old_use;
    use.coded = after.coding.coded_size();
    store_use(after.id, old_use, use);
    totals_.coded += use.coded - old_use.coded;
  }
  records_.put(key(Table::stripe, {after.id.value}), ledger::encode(after));
  observer_(&before, &after);
  return true;
}

Result<bool> Ledger::set_lost_runs(StripeId id, std::span<const Location> runs) {
  const std::string name = key(Table::lost, {id.value});
  const std::string value = ledger::encode(runs);
  if (RCFS_TRY(records_.get(name)).value_or("") == value || !RCFS_TRY(find(id))) return false;
  if (runs.empty()) {
    records_.erase(name);
  } else {
    records_.put(name, value);
    may_have_lost_runs_ = true;
  }
  return true;
}

Result<std::vector<Location>> Ledger::lost_runs(StripeId after, std::size_t most) {
  std::vector<Location> found;
  const auto visit = [&](std::string_view name, std::string_view value) -> Result<bool> {
    const StripeId id(RCFS_TRY(ledger::key_word(name, 0, 1)));
    const std::vector<Location> runs = RCFS_TRY(ledger::decode_lost_runs(id, value));
    // The runs of a stripe that is about to be freed are no loss.
    if (RCFS_TRY(use_of(id)).live > 0) found.insert(found.end(), runs.begin(), runs.end());
    return found.size() < most;
  };
  RCFS_TRY(records_.scan(key(Table::lost, {after.value + 1}), ledger::limit(Table::lost), visit));
  return found;
}

Result<bool> Ledger::has_lost_runs() {
  if (may_have_lost_runs_) may_have_lost_runs_ = !RCFS_TRY(lost_runs({}, 1)).empty();
  return may_have_lost_runs_;
}

Status Ledger::close_books(StripeId open_stripe, const std::function<void(const StripeRecord&)>& retire) {
  for (; !emptied_.empty(); emptied_.erase(emptied_.begin())) {
    const StripeId id = *emptied_.begin();
    const ledger::Use use = RCFS_TRY(use_of(id));
    if (use.live > 0) continue;
    const std::optional<StripeRecord> record = RCFS_TRY(find(id));
    if (!record) continue;
    if (RCFS_TRY(records_.get(key(Table::lost, {id.value})))) records_.erase(key(Table::lost, {id.value}));
    records_.erase(key(Table::sparse, {use.fullness, id.value}));
    records_.erase(key(Table::use, {id.value}));
    records_.erase(key(Table::stripe, {id.value}));
    totals_.coded -= use.coded;
    observer_(&*record, nullptr);
    retire(*record);
  }
  totals_.open_stripe = open_stripe;
  if (totals_ != stored_totals_) records_.put(key(Table::totals), encode(totals_));
  stored_totals_ = totals_;
  return {};
}

}  // namespace rcfs
