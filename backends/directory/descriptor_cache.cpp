#include "rcfs/backends/directory/descriptor_cache.h"

#include <list>
#include <map>
#include <mutex>

#include "rcfs/backends/descriptor_budget.h"

namespace rcfs {
namespace {

using Key = std::pair<const DescriptorCache*, ObjectName>;
using Entries = std::list<std::pair<Key, std::shared_ptr<OpenFile>>>;

struct Table {
  using Index = std::map<Key, Entries::iterator>;

  // `evicted` is to outlive the lock.
  Index::iterator evict(Index::iterator which, Entries& evicted) {
    evicted.splice(evicted.end(), entries, which->second);
    return index.erase(which);
  }

  std::mutex mutex;
  Entries entries;  // most recently used first
  Index index;
};

// Never destroyed: a thread stuck on a hung disk may outlive main.
Table& table() {
  static Table& instance = *new Table;
  return instance;
}

}  // namespace

DescriptorCache::~DescriptorCache() { forget_all(); }

std::shared_ptr<OpenFile> DescriptorCache::find(const ObjectName& name) const {
  Table& all = table();
  const std::scoped_lock lock(all.mutex);
  const auto found = all.index.find({this, name});
  if (found == all.index.end()) return nullptr;
  all.entries.splice(all.entries.begin(), all.entries, found->second);
  return found->second->second;
}

DescriptorCache::Ticket DescriptorCache::ticket() const {
  const std::scoped_lock lock(table().mutex);
  return current_;
}

void DescriptorCache::insert(const ObjectName& name, std::shared_ptr<OpenFile> file, Ticket ticket) {
  const std::size_t capacity = most_cached_descriptors();
  const Key key{this, name};
  Table& all = table();
  Entries evicted;
  const std::scoped_lock lock(all.mutex);
  if (ticket != current_ || all.index.contains(key)) return;
  all.entries.emplace_front(key, std::move(file));
  all.index.emplace(key, all.entries.begin());
  while (all.entries.size() > capacity) all.evict(all.index.find(all.entries.back().first), evicted);
}

void DescriptorCache::forget(const ObjectName& name) {
  Table& all = table();
  Entries evicted;
  const std::scoped_lock lock(all.mutex);
  current_ = current_.next();
  if (const auto found = all.index.find({this, name}); found != all.index.end()) all.evict(found, evicted);
}

void DescriptorCache::forget_all() {
  Table& all = table();
  Entries evicted;
  const std::scoped_lock lock(all.mutex);
  current_ = current_.next();
  auto next = all.index.lower_bound({this, ObjectName{.kind = ObjectKind::root}});
  while (next != all.index.end() && next->first.first == this) next = all.evict(next, evicted);
}

}  // namespace rcfs
