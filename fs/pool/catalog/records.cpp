#include "rcfs/fs/pool/catalog/records.h"

#include <array>

namespace rcfs {
namespace {

constexpr std::uint64_t kEntryOverhead = 48;
// A longer scan has paid for its seek, and is seldom repeated.
constexpr std::size_t kMostCachedOfAScan = 4;

std::uint64_t size_of(const std::optional<std::string>& value) { return value ? value->size() : 0; }

struct ChangeRange {
  Changes::const_iterator next;
  Changes::const_iterator end;

  ChangeRange(const Changes& changes, std::string_view first, std::string_view limit)
      : next(changes.lower_bound(first)), end(changes.lower_bound(limit)) {}
  [[nodiscard]] bool done() const { return next == end; }
};

}  // namespace

void Records::make_unavailable(Error cause) {
  catalog_ = nullptr;
  unavailable_ = {std::errc::io_error, std::move(cause.message)};
}

Result<std::optional<std::string>> Records::get(std::string_view key) {
  if (catalog_ == nullptr) return get_uncached(key);
  if (auto known = cache_.get(key)) return std::move(*known);
  std::optional<std::string> value = RCFS_TRY(get_uncached(key));
  cache_.learn(key, {key_after(key), value});
  return value;
}

Result<std::optional<std::string>> Records::get_uncached(std::string_view key) {
  for (const Changes* changes : {&active_, &frozen_}) {
    if (const auto found = changes->find(key); found != changes->end()) return found->second;
  }
  if (catalog_ == nullptr) return std::unexpected(unavailable_);
  return catalog_->get(key);
}

Status Records::scan(std::string_view first, std::string_view limit, const RecordVisitor& visit) {
  if (catalog_ == nullptr) return std::unexpected(unavailable_);
  std::string at(first);
  while (at < limit) {
    std::optional<RecordCache::Span> span = cache_.find(at);
    if (!span) break;
    if (span->value && span->last_key() < limit && !RCFS_TRY(visit(span->last_key(), *span->value)))
      return {};
    at = std::move(span->limit);
  }
  if (at >= limit) return {};

  std::size_t seen = 0;
  bool went_on = true;
  RCFS_TRY(scan_uncached(at, limit, [&](std::string_view key, std::string_view value) -> Result<bool> {
    if (++seen <= kMostCachedOfAScan) {
      const std::string from = std::exchange(at, key_after(key));
      cache_.learn(from, {at, std::string(value)});
    }
    return went_on = RCFS_TRY(visit(key, value));
  }));
  if (went_on && seen <= kMostCachedOfAScan && at < limit)
    cache_.learn(at, {std::string(limit), std::nullopt});
  return {};
}

// It is done with `first` before the first visit.
Status Records::scan_uncached(std::string_view first, std::string_view limit, const RecordVisitor& visit) {
  std::array newest_first{ChangeRange(active_, first, limit), ChangeRange(frozen_, first, limit)};
  Catalog::Cursor stored = catalog_->seek(first, limit);
  while (true) {
    // A failed cursor may be hiding a key that comes before the next change.
    if (!stored.valid()) RCFS_TRY(stored.status());
    const Changes::value_type* change = nullptr;
    for (const ChangeRange& range : newest_first) {
      if (!range.done() && (change == nullptr || range.next->first < change->first)) change = &*range.next;
    }
    if (stored.valid() && (change == nullptr || stored.key() < change->first)) {
      if (!RCFS_TRY(visit(stored.key(), stored.value()))) return {};
      stored.next();
      continue;
    }
    if (change == nullptr) return {};
    if (change->second && !RCFS_TRY(visit(change->first, *change->second))) return {};
    if (stored.valid() && stored.key() == change->first) stored.next();
    for (ChangeRange& range : newest_first) {
      if (!range.done() && range.next->first == change->first) ++range.next;
    }
  }
}

void Records::set(std::string_view key, std::optional<std::string> value) {
  cache_.change(key, value);
  auto entry = active_.lower_bound(key);
  const bool was_changed = entry != active_.end() && entry->first == key;
  if (!was_changed) {
    entry = active_.emplace_hint(entry, key, std::nullopt);
    uncommitted_bytes_ += key.size() + kEntryOverhead;
  }
  uncommitted_bytes_ += size_of(value) - size_of(entry->second);
  entry->second.swap(value);
  if (undoing_) undo_.push_back({entry, was_changed, std::move(value)});
}

bool Records::keep() {
  const bool changed = !undo_.empty();
  undo_.clear();
  undoing_ = false;
  return changed;
}

void Records::undo() {
  for (; !undo_.empty(); undo_.pop_back()) {
    Undo& step = undo_.back();
    cache_.forget(step.entry->first);
    uncommitted_bytes_ += size_of(step.value) - size_of(step.entry->second);
    step.entry->second = std::move(step.value);
    if (step.was_changed) continue;
    uncommitted_bytes_ -= step.entry->first.size() + kEntryOverhead;
    active_.erase(step.entry);
  }
  undoing_ = false;
}

const Changes& Records::freeze() {
  RCFS_CHECK(!undoing_);
  active_.merge(frozen_);
  frozen_ = std::exchange(active_, {});
  uncommitted_bytes_ = 0;
  return frozen_;
}

}  // namespace rcfs
