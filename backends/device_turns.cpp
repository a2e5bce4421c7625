#include "rcfs/backends/device_turns.h"

#include <algorithm>
#include <map>

namespace rcfs {
namespace {

constexpr std::chrono::milliseconds kLongestPauseInReading{500};
constexpr std::chrono::milliseconds kLongestTurn{500};

}  // namespace

DeviceTurns& DeviceTurns::of(std::uint64_t device) {
  struct Table {
    std::mutex mutex;
    std::map<std::uint64_t, DeviceTurns> devices;
  };
  static Table& table = *new Table;  // a thread stuck on a hung disk may outlive main
  const std::scoped_lock lock(table.mutex);
  return table.devices[device];
}

DeviceTurns::Turn DeviceTurns::take() {
  if (last_read_.load() < Clock::now() - kLongestPauseInReading) return {};
  const Clock::time_point now = Clock::now();
  const auto patience = std::max(last_turn_.load() + kLongestTurn, now) - now;
  // g++ 12's ThreadSanitizer does not know the call that waits by the steady clock.
  Turn turn(writing_, std::chrono::system_clock::now() + patience);
  if (turn) last_turn_ = Clock::now();
  return turn;
}

}  // namespace rcfs
