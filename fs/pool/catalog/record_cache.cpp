#include "rcfs/fs/pool/catalog/record_cache.h"

#include <utility>

namespace rcfs {
namespace {

// A node of the map, and what malloc adds to it.
constexpr std::uint64_t kSpanOverhead = 176;

bool is_key_after(std::string_view limit, std::string_view key) {
  return limit.size() == key.size() + 1 && limit.back() == '\0' && limit.starts_with(key);
}

}  // namespace

std::string key_after(std::string_view key) { return std::string(key) + '\0'; }

std::uint64_t RecordCache::cost_of(const Entries::value_type& entry) {
  const auto& [limit, span] = entry;
  return kSpanOverhead + limit.size() + span.first.size() + (span.value ? span.value->size() : 0);
}

RecordCache::Entries::iterator RecordCache::covering(std::string_view key) {
  const auto entry = entries_.upper_bound(key);
  return entry != entries_.end() && entry->second.first <= key ? entry : entries_.end();
}

RecordCache::Entries::iterator RecordCache::erase(Entries::iterator entry) {
  bytes_ -= cost_of(*entry);
  return entries_.erase(entry);
}

void RecordCache::move_start(Entries::iterator entry, std::string first) {
  bytes_ += first.size() - entry->second.first.size();
  entry->second.first = std::move(first);
}

std::optional<RecordCache::Span> RecordCache::find(std::string_view key) {
  const auto entry = covering(key);
  if (entry == entries_.end()) return std::nullopt;
  entry->second.used = true;
  return Span{entry->first, entry->second.value};
}

std::optional<std::optional<std::string>> RecordCache::get(std::string_view key) {
  const auto entry = covering(key);
  if (entry == entries_.end()) return std::nullopt;
  entry->second.used = true;
  return std::make_optional(is_key_after(entry->first, key) ? entry->second.value : std::nullopt);
}

void RecordCache::learn(std::string_view first, Span span) {
  std::string start(first);
  auto next = entries_.lower_bound(first);
  if (next != entries_.end() && next->first == first && next->second.value) ++next;
  for (; next != entries_.end() && next->first <= span.limit; next = erase(next)) {
    if (next->second.first < start) start = next->second.first;
  }
  const bool touches_next = next != entries_.end() && next->second.first <= span.limit;
  if (touches_next && next->second.first < start) start = next->second.first;
  if (touches_next && !span.value) {
    move_start(next, std::move(start));
  } else {
    if (touches_next) move_start(next, span.limit);
    bytes_ += cost_of(
        *entries_.emplace_hint(next, std::move(span.limit), Entry{std::move(start), std::move(span.value)}));
  }
  make_room();
}

void RecordCache::change(std::string_view key, const std::optional<std::string>& value) {
  const auto entry = covering(key);
  if (entry == entries_.end()) return;
  const bool was_there = entry->second.value && is_key_after(entry->first, key);
  if (was_there && value) {
    bytes_ += value->size() - entry->second.value->size();
    entry->second.value = value;
    make_room();
  } else if (was_there || value) {
    learn(key, {key_after(key), value});
  }
}

void RecordCache::forget(std::string_view key) {
  if (const auto entry = covering(key); entry != entries_.end()) erase(entry);
}

// Goes round the keys, and spares each entry once if it has been used since the last round.
void RecordCache::make_room() {
  if (bytes_ <= budget_) return;
  auto entry = entries_.lower_bound(hand_);
  while (bytes_ > budget_ - budget_ / 256) {
    if (entry == entries_.end()) entry = entries_.begin();
    entry = std::exchange(entry->second.used, false) ? std::next(entry) : erase(entry);
  }
  hand_ = entry == entries_.end() ? std::string() : entry->first;
}

}  // namespace rcfs
