#include "rcfs/tools/hook/queue.h"

#include <algorithm>
#include <utility>

namespace rcfs::tools::hook {

void Queue::release(Ration& ration, Clock::time_point now) {
  if (!ration.held || ration.due() > now || ready_.size() >= kMostReady) return;
  ready_.push_back(*std::exchange(ration.held, std::nullopt));
  ration.whole_at = std::max(ration.whole_at, now) + kInterval;
}

void Queue::push(Event event, Clock::time_point now) {
  std::erase_if(subjects_,
                [&](const auto& each) { return !each.second.held && each.second.whole_at <= now; });
  const EventKind kind = event.kind == EventKind::disk_back ? EventKind::disk_lost : event.kind;
  Ration& ration = subjects_.try_emplace({kind, event.backend}, Ration{now, {}}).first->second;
  ration.held = std::move(event);
  release(ration, now);
}

std::optional<Event> Queue::pop(Clock::time_point now) {
  for (auto& [subject, ration] : subjects_) release(ration, now);
  if (ready_.empty()) return std::nullopt;
  Event event = std::move(ready_.front());
  ready_.pop_front();
  return event;
}

std::optional<Queue::Clock::time_point> Queue::next_due() const {
  std::optional<Clock::time_point> next;
  for (const auto& [subject, ration] : subjects_) {
    if (ration.held && (!next || ration.due() < *next)) next = ration.due();
  }
  return next;
}

void Queue::release_all() {
  for (auto& [subject, ration] : subjects_) {
    if (ration.held) ready_.push_back(*std::exchange(ration.held, std::nullopt));
  }
}

}  // namespace rcfs::tools::hook
