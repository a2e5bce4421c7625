#include "rcfs/fs/pool/commit/reclaimer.h"

#include <algorithm>
#include <ranges>

namespace rcfs {
namespace {

template <typename Map>
auto entries_of(Map& garbage, StripeId id) {
  const auto [first, last] = garbage.equal_range(id);
  return std::ranges::subrange(first, last) | std::views::values;
}

}  // namespace

Reclaimer::Moment Reclaimer::pin(StripeId id) {
  const std::scoped_lock lock(mutex_);
  pins_.emplace(id, now_);
  return now_;
}

void Reclaimer::unpin(StripeId id, Moment pinned) {
  const std::scoped_lock lock(mutex_);
  pins_.erase(pins_.find({id, pinned}));
}

std::shared_ptr<void> Reclaimer::hold(StripeId id) {
  std::unique_lock lock(mutex_);
  pins_.emplace(id, Moment{});
  removed_.wait(lock, [&] {
    return std::ranges::count(entries_of(garbage_, id), Stage::being_removed, &Garbage::stage) == 0;
  });
  return {nullptr, [this, id](void*) { unpin(id, Moment{}); }};
}

void Reclaimer::reprieve(const StripeRecord& record) {
  const std::scoped_lock lock(mutex_);
  for (Garbage& garbage : entries_of(garbage_, record.id)) {
    if (garbage.whole != Version{}) continue;
    std::erase_if(garbage.objects,
                  [&](const StoredObject& object) { return record.expects(object.member, object.name); });
  }
}

void Reclaimer::enter(StripeId id, Garbage garbage) {
  const std::scoped_lock lock(mutex_);
  garbage.retired_at = now_ = now_.next();
  coded_bytes_ += garbage.coded;
  garbage_.emplace(id, std::move(garbage));
}

void Reclaimer::retire(const StripeRecord& record) {
  std::vector<StoredObject> objects = objects_of(record);
  // A write that failed, or a repair that was cut short, may have left a fragment that no record names.
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    if (store_.members().link(record.fragments[node].holder).online) continue;
    for (const Members::Link& link : store_.members().online())
      objects.push_back({link.id, record.object(node)});
  }
  enter(record.id, {Stage::retired,
                    {},
                    record.version,
                    record.coding.coded_size(),
                    record.coding.fragment_size(),
                    std::move(objects)});
}

void Reclaimer::retire_moved(const StripeRecord& before, const StripeRecord& after) {
  std::vector<StoredObject> objects = objects_of(before);
  std::erase_if(objects, [&](const StoredObject& object) {
    return after.expects(object.member, object.name) || !store_.members().link(object.member).online;
  });
  if (objects.empty()) return;
  std::uint64_t coded = 0;
  for (const Members::Room& room : store_.members().rooms()) {
    const auto object = std::ranges::find(objects, room.id, &StoredObject::member);
    if (object != objects.end()) coded += before.coding.body_size(StripeRecord::node_of(object->name));
  }
  enter(before.id, {Stage::retired, {}, {}, coded, before.coding.fragment_size(), std::move(objects)});
}

void Reclaimer::cover(std::vector<StoredObject> objects) {
  enter(StripeId{}, {Stage::covered, {}, {}, 0, 0, std::move(objects)});
}

void Reclaimer::advance(Stage from, Stage to) {
  const std::scoped_lock lock(mutex_);
  for (auto& [id, garbage] : garbage_) {
    if (garbage.stage == from) garbage.stage = to;
  }
}

void Reclaimer::cut() { advance(Stage::retired, Stage::cut); }

void Reclaimer::cover_retired() { advance(Stage::cut, Stage::covered); }

void Reclaimer::release_covered() { advance(Stage::covered, Stage::released); }

void Reclaimer::collect_metadata() { collect(/*metadata=*/true); }

bool Reclaimer::collect_data() {
  const std::scoped_lock lock(collecting_);
  return collect(/*metadata=*/false);
}

bool Reclaimer::collect(bool metadata) {
  std::vector<StoredObject> objects;
  std::vector<decltype(garbage_)::iterator> taken;
  std::unique_lock lock(mutex_);
  for (auto entry = garbage_.begin(); entry != garbage_.end(); ++entry) {
    auto& [id, garbage] = *entry;
    if (garbage.stage != Stage::released || metadata != (id == StripeId{})) continue;
    const auto oldest_pin = pins_.lower_bound({id, Moment{}});
    if (oldest_pin != pins_.end() && *oldest_pin < std::pair(id, garbage.retired_at)) continue;
    garbage.stage = Stage::being_removed;
    objects.insert(objects.end(), garbage.objects.begin(), garbage.objects.end());
    taken.push_back(entry);
  }
  lock.unlock();
  store_.remove(objects);
  lock.lock();
  for (const auto entry : taken) {
    coded_bytes_ -= entry->second.coded;
    garbage_.erase(entry);
  }
  removed_.notify_all();
  return !objects.empty();
}

bool Reclaimer::adopt(const StoredObject& object) {
  const std::scoped_lock lock(mutex_);
  for (Garbage& garbage : entries_of(garbage_, StripeId(object.name.stripe))) {
    if (std::ranges::count(garbage.objects, object) > 0) return true;
    if (garbage.whole != Version(object.name.version) || garbage.stage == Stage::being_removed) continue;
    garbage.objects.push_back(object);
    return true;
  }
  return false;
}

std::map<MemberId, std::uint64_t> Reclaimer::bytes_by_member() const {
  const std::scoped_lock lock(mutex_);
  std::map<MemberId, std::uint64_t> bytes;
  for (const auto& [id, garbage] : garbage_) {
    for (const StoredObject& object : garbage.objects) bytes[object.member] += garbage.fragment_size;
  }
  return bytes;
}

bool Reclaimer::is_waiting_for(StripeId id) const {
  const std::scoped_lock lock(mutex_);
  return garbage_.contains(id);
}

bool Reclaimer::all_released() const {
  const std::scoped_lock lock(mutex_);
  return std::ranges::all_of(garbage_,
                             [](const auto& entry) { return entry.second.stage >= Stage::released; });
}

StripePin::StripePin(Reclaimer& reclaimer, StripeRecord record)
    : reclaimer_(&reclaimer), record_(std::move(record)), pinned_(reclaimer.pin(record_.id)) {}

StripePin::~StripePin() {
  if (reclaimer_ != nullptr) reclaimer_->unpin(record_.id, pinned_);
}

}  // namespace rcfs
