#include "rcfs/fs/pool/records.h"

#include <array>

namespace rcfs {
namespace {

constexpr std::uint64_t kEntryOverhead = 48;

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
  for (const Changes* changes : {&active_, &frozen_}) {
    if (const auto found = changes->find(key); found != changes->end()) return found->second;
  }
  if (catalog_ == nullptr) return std::unexpected(unavailable_);
  return catalog_->get(key);
}

Status Records::scan(std::string_view first, std::string_view limit, const RecordVisitor& visit) {
  if (catalog_ == nullptr) return std::unexpected(unavailable_);
  if (first >= limit) return {};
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
