#include "rcfs/tests/incidents/disk_pool.h"

#include <csignal>

#include "rcfs/tests/incidents/pass_through.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {

DiskPool::DiskPool(std::uint64_t disk_size, std::size_t count) {
  backends.clear();
  while (backends.size() < count) backends.push_back(disks.emplace_back(disk_size).path() / "pool");
}

// Left running, it would rightly go on with the disks that still have power.
void DiskPool::cut_power_under(pid_t process) {
  suspend(process);
  cut_power();
  checked(::kill(process, SIGKILL), "kill");
}

void DiskPool::cut_power() {
  for (LoopDisk& disk : disks) disk.cut_power();
}

void DiskPool::restore_power() {
  for (LoopDisk& disk : disks) disk.remount();
}

std::uint64_t DiskPool::bytes_written() const {
  std::uint64_t sum = 0;
  for (const LoopDisk& disk : disks) sum += disk.bytes_written();
  return sum;
}

std::uint64_t DiskPool::free_bytes() const { return std::filesystem::space(mountpoint()).available; }

}  // namespace rcfs::test
