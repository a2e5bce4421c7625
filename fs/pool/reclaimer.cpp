#include "rcfs/fs/pool/reclaimer.h"

#include <algorithm>

namespace rcfs {

void Reclaimer::pin(StripeId id) {
  const std::scoped_lock lock(mutex_);
  ++pins_[id];
}

void Reclaimer::unpin(StripeId id) {
  const std::scoped_lock lock(mutex_);
  if (--pins_.at(id) == 0) pins_.erase(id);
}

void Reclaimer::retire(const StripeRecord& record) {
  std::vector<StoredObject> objects = objects_of(record);
  // A write that failed, or a repair that was cut short, may have left a fragment that no record names.
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    if (store_.members().link(record.fragments[node].holder).online) continue;
    for (const Members::Link& link : store_.members().online())
      objects.push_back({link.id, record.object(node)});
  }
  const std::scoped_lock lock(mutex_);
  garbage_.emplace(record.id, Garbage{Stage::retired, record.coding.coded_size(), std::move(objects)});
  coded_bytes_ += record.coding.coded_size();
}

void Reclaimer::cover(std::vector<StoredObject> objects) {
  const std::scoped_lock lock(mutex_);
  garbage_.emplace(StripeId{}, Garbage{Stage::covered, 0, std::move(objects)});
}

void Reclaimer::advance(Stage from, Stage to) {
  const std::scoped_lock lock(mutex_);
  for (auto& [id, garbage] : garbage_) {
    if (garbage.stage == from) garbage.stage = to;
  }
}

void Reclaimer::cover_retired() { advance(Stage::retired, Stage::covered); }

void Reclaimer::release_covered() { advance(Stage::covered, Stage::released); }

void Reclaimer::collect_metadata() { collect(/*metadata=*/true); }

bool Reclaimer::collect_data() {
  const std::scoped_lock lock(collecting_);
  return collect(/*metadata=*/false);
}

bool Reclaimer::collect(bool metadata) {
  std::vector<StoredObject> objects;
  std::uint64_t coded = 0;
  {
    const std::scoped_lock lock(mutex_);
    std::erase_if(garbage_, [&](const auto& entry) {
      const auto& [id, garbage] = entry;
      if (garbage.stage != Stage::released || metadata != (id == StripeId{})) return false;
      if (!metadata && pins_.contains(id)) return false;
      objects.insert(objects.end(), garbage.objects.begin(), garbage.objects.end());
      coded += garbage.coded;
      return true;
    });
  }
  store_.remove(objects);
  coded_bytes_ -= coded;
  return !objects.empty();
}

bool Reclaimer::adopt(const StoredObject& object) {
  const std::scoped_lock lock(mutex_);
  const auto found = garbage_.find(StripeId(object.name.stripe));
  if (found == garbage_.end()) return false;
  std::vector<StoredObject>& objects = found->second.objects;
  if (std::ranges::find(objects, object) == objects.end()) objects.push_back(object);
  return true;
}

bool Reclaimer::is_waiting_for(StripeId id) const {
  const std::scoped_lock lock(mutex_);
  return garbage_.contains(id);
}

bool Reclaimer::all_released() const {
  const std::scoped_lock lock(mutex_);
  return std::ranges::all_of(garbage_,
                             [](const auto& entry) { return entry.second.stage == Stage::released; });
}

StripePin::StripePin(Reclaimer& reclaimer, StripeRecord record)
    : reclaimer_(&reclaimer), record_(std::move(record)) {
  reclaimer.pin(record_.id);
}

StripePin::~StripePin() {
  if (reclaimer_ != nullptr) reclaimer_->unpin(record_.id);
}

}  // namespace rcfs
