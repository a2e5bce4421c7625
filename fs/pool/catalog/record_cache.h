// What is known of the records without asking the catalog, where a lookup costs more than a whole request.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace rcfs {

// The least key above `key`.
std::string key_after(std::string_view key);

// It holds spans of keys, each with no record or with one at its very end, so it also knows what is absent
// and what comes next. It must hear of every change. Not thread-safe.
class RecordCache {
 public:
  struct Span {
    std::string limit;                 // the keys from the one asked for up to this
    std::optional<std::string> value;  // of the last of them

    [[nodiscard]] std::string_view last_key() const { return {limit.data(), limit.size() - 1}; }
  };

  explicit RecordCache(std::uint64_t budget) : budget_(budget) {}

  // The rest of the span that holds `key`, if that is known.
  std::optional<Span> find(std::string_view key);
  // The record or its absence, if that is known.
  std::optional<std::optional<std::string>> get(std::string_view key);
  // Takes it that [first, span.limit) has no record, except for `span.value`. With a value, the limit is the
  // `key_after` the record's.
  void learn(std::string_view first, Span span);
  void change(std::string_view key, const std::optional<std::string>& value);
  // The key has changed to something that is not given.
  void forget(std::string_view key);

  // Roughly its memory, which never stays above the budget.
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }

 private:
  struct Entry {
    std::string first;
    std::optional<std::string> value;
    bool used = true;
  };
  using Entries = std::map<std::string, Entry, std::less<>>;  // by limit; they never overlap

  static std::uint64_t cost_of(const Entries::value_type& entry);
  Entries::iterator covering(std::string_view key);
  Entries::iterator erase(Entries::iterator entry);
  void move_start(Entries::iterator entry, std::string first);
  void make_room();

  const std::uint64_t budget_;
  std::uint64_t bytes_ = 0;
  Entries entries_;
  std::string hand_;  // where the last search for unused entries stopped
};

}  // namespace rcfs
