#pragma once

#include <chrono>
#include <deque>
#include <map>
#include <optional>

#include "rcfs/tools/hook/event.h"

namespace rcfs::tools::hook {

// Events that wait for the hook, rationed by subject: a backend's coming and going is one, its damage
// another, and so is each event of the whole pool. Beyond its ration a subject keeps only its latest event,
// so the last word on it always arrives, and no subject crowds out another.
class Queue {
 public:
  using Clock = std::chrono::steady_clock;

  // A subject may have this many events at once, and earns one more in each interval.
  static constexpr int kBurst = 4;
  static constexpr std::chrono::minutes kInterval{15};
  static constexpr std::size_t kMostReady = 256;

  void push(Event event, Clock::time_point now);
  std::optional<Event> pop(Clock::time_point now);

  // When an event that is held back comes due, if there is one.
  [[nodiscard]] std::optional<Clock::time_point> next_due() const;

  // Ends the rationing of those that are held back now.
  void release_all();

 private:
  struct Ration {
    Clock::time_point whole_at;  // when all of its burst will be back
    std::optional<Event> held;

    [[nodiscard]] Clock::time_point due() const { return whole_at - (kBurst - 1) * kInterval; }
  };

  void release(Ration& ration, Clock::time_point now);

  std::deque<Event> ready_;
  std::map<std::pair<EventKind, std::string>, Ration> subjects_;
};

}  // namespace rcfs::tools::hook
