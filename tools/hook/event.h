// What a hook is told, and how that follows from a pool's status.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rcfs/fs/pool/status.h"

namespace rcfs::tools::hook {

enum class EventKind { disk_lost, disk_back, repair_done, damage_found, mounted_degraded, mount_failed };

std::string_view name_of(EventKind kind);

struct Event {
  EventKind kind = EventKind::disk_lost;
  std::string backend;  // empty if it concerns the whole pool
  std::string message;
};

// Compares each status of a mount with the one before.
class Chronicle {
 public:
  std::vector<Event> events_in(const PoolStatus& status);

  // Whether a repair is running, whose end may come with no event in the log.
  [[nodiscard]] bool awaits_repair() const { return repairing_ && last_->job && last_->job->running; }

 private:
  bool ends_repair(const PoolStatus& status);

  std::optional<PoolStatus> last_;
  bool repairing_ = false;
};

}  // namespace rcfs::tools::hook
