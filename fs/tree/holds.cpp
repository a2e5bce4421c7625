#include "rcfs/fs/tree/holds.h"

#include <algorithm>

namespace rcfs {

void Holds::add(InodeId id) {
  const std::scoped_lock lock(mutex_);
  ++holds_[id].count;
}

bool Holds::add_if_held(InodeId id) {
  const std::scoped_lock lock(mutex_);
  const auto found = holds_.find(id);
  if (found != holds_.end()) ++found->second.count;
  return found != holds_.end();
}

bool Holds::contains(InodeId id) const {
  const std::scoped_lock lock(mutex_);
  return holds_.contains(id);
}

bool Holds::mark_nameless(InodeId id) {
  const std::scoped_lock lock(mutex_);
  const auto found = holds_.find(id);
  if (found != holds_.end()) found->second.nameless = true;
  return found != holds_.end();
}

void Holds::mark_awaiting_name(InodeId id) {
  const std::scoped_lock lock(mutex_);
  Hold& hold = holds_.at(id);
  hold.nameless = hold.awaiting_name = true;
}

bool Holds::give_first_name(InodeId id) {
  const std::scoped_lock lock(mutex_);
  const auto found = holds_.find(id);
  if (found == holds_.end() || !found->second.awaiting_name) return false;
  found->second.nameless = found->second.awaiting_name = false;
  return true;
}

bool Holds::drop(InodeId id, std::uint64_t count) {
  const std::scoped_lock lock(mutex_);
  const auto found = holds_.find(id);
  if (found == holds_.end()) return false;
  found->second.count = subtract_or_zero(found->second.count, count);
  if (found->second.count != 0) return false;
  const bool nameless = found->second.nameless;
  holds_.erase(found);
  return nameless;
}

bool Holds::drop_all() {
  const std::scoped_lock lock(mutex_);
  const bool any = std::ranges::any_of(holds_, [](const auto& hold) { return hold.second.nameless; });
  holds_.clear();
  return any;
}

}  // namespace rcfs
