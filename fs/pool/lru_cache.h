#pragma once

#include <cstdint>
#include <list>
#include <map>

namespace rcfs {

// An ordered map that forgets what was used longest ago once its entries cost too much. Not thread-safe.
template <typename Key, typename Value>
class LruCache {
 public:
  explicit LruCache(std::uint64_t budget) : budget_(budget) {}

  // The pointers last until the next `insert` or `erase`.
  Value* find(const Key& key) { return touch(index_.find(key)); }

  // The entry with the greatest key that is at most `key`.
  Value* find_at_or_before(const Key& key) {
    const auto after = index_.upper_bound(key);
    return after == index_.begin() ? nullptr : touch(std::prev(after));
  }

  // The newest entry always stays, whatever it costs.
  void insert(const Key& key, Value value, std::uint64_t cost) {
    erase(key);
    entries_.push_front({key, std::move(value), cost});
    index_.emplace(key, entries_.begin());
    cost_ += cost;
    while (cost_ > budget_ && entries_.size() > 1) erase(Key(entries_.back().key));
  }

  void erase(const Key& key) {
    const auto found = index_.find(key);
    if (found == index_.end()) return;
    cost_ -= found->second->cost;
    entries_.erase(found->second);
    index_.erase(found);
  }

 private:
  struct Entry {
    Key key;
    Value value;
    std::uint64_t cost;
  };
  using Index = std::map<Key, typename std::list<Entry>::iterator>;

  Value* touch(typename Index::iterator found) {
    if (found == index_.end()) return nullptr;
    entries_.splice(entries_.begin(), entries_, found->second);
    return &found->second->value;
  }

  std::uint64_t budget_;
  std::uint64_t cost_ = 0;
  std::list<Entry> entries_;  // most recent first
  Index index_;
};

}  // namespace rcfs
