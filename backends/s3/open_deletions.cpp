#include "rcfs/backends/s3/open_deletions.h"

#include <algorithm>

namespace rcfs::s3 {

OpenDeletions::Scope::Scope(OpenDeletions& all, std::span<const std::string> keys) : all_(all) {
  const std::scoped_lock lock(all_.mutex_);
  entry_ = all_.entries_.insert(all_.entries_.end(), Entry{.keys = {keys.begin(), keys.end()}});
}

OpenDeletions::Scope::~Scope() {
  const std::scoped_lock lock(all_.mutex_);
  all_.drop_ended();
  entry_->under_way = false;
  if (all_.entries_.size() <= kMostRemembered) return;
  all_.all_doubted_until_ = std::max(all_.all_doubted_until_, entry_->doubted_until);
  all_.entries_.erase(entry_);
}

void OpenDeletions::Scope::doubt_until(Deadline end) {
  const std::scoped_lock lock(all_.mutex_);
  entry_->doubted_until = end;
}

void OpenDeletions::drop_ended() {
  const Deadline now = Deadline::clock::now();
  entries_.remove_if([now](const Entry& entry) { return !entry.under_way && entry.doubted_until <= now; });
}

bool OpenDeletions::may_hit(const std::string& key) {
  const std::scoped_lock lock(mutex_);
  drop_ended();
  return Deadline::clock::now() < all_doubted_until_ ||
         std::ranges::any_of(entries_, [&](const Entry& entry) { return entry.keys.contains(key); });
}

bool OpenDeletions::empty() {
  const std::scoped_lock lock(mutex_);
  drop_ended();
  return entries_.empty() && all_doubted_until_ <= Deadline::clock::now();
}

}  // namespace rcfs::s3
