#include "rcfs/tools/hook/lookout.h"

namespace rcfs::tools::hook {

void Lookout::start(const PoolStatus& status) {
  report(status);
  started_ = true;
  watcher_.start();
}

// The last look is for what has only just happened, such as a repair that the unmount follows at once.
void Lookout::stop() {
  watcher_.stop();
  if (std::exchange(started_, false)) look();
}

// While a large pool is counted again, its state may look better than it is.
void Lookout::look() {
  const PoolStatus status = pool_.glance();
  if (status.provisional) return watcher_.look_in({});
  report(status);
}

void Lookout::report(const PoolStatus& status) {
  constexpr std::chrono::seconds kDuringRepair(2);
  for (Event& event : chronicle_.events_in(status)) runner_.raise(std::move(event));
  if (status.provisional) watcher_.look_in();
  if (chronicle_.awaits_repair()) watcher_.look_in(kDuringRepair);
}

}  // namespace rcfs::tools::hook
