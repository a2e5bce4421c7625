// A pool with each backend on a loop device of its own. Needs root.
#pragma once

#include <deque>

#include "rcfs/tests/incidents/checked_pool.h"
#include "rcfs/tests/support/loop_disk.h"

namespace rcfs::test {

// A base, so that the disks outlive the daemons that use them.
struct DiskShelf {
  std::deque<LoopDisk> disks;
};

class DiskPool : public DiskShelf, public CheckedPool {
 public:
  explicit DiskPool(std::uint64_t disk_size = 64 * kMiB, std::size_t count = 6);

  // At one moment as far as `process` can tell, which is then killed. `restore_power` must follow.
  void cut_power_under(pid_t process);
  void cut_power();
  // Remounts every disk. Nothing may be open on them.
  void restore_power();

  // To all the disks, as the block layer counts.
  [[nodiscard]] std::uint64_t bytes_written() const;
  // As df has it.
  [[nodiscard]] std::uint64_t free_bytes() const;
};

}  // namespace rcfs::test
