// A computer with a shelf of disks, and the backends through which a pool reaches them.
//
// The fault model, all of it within the contract in backend.h:
//   - A write reaches its disk when it is waited on. Until then it is in flight, and a power cut leaves each
//     write in flight lost, torn by sector or whole. A replaced object is never torn. Removals may be undone.
//   - A failing disk answers any call with EIO or a timeout, and a write with ENOSPC too. The write may have
//     landed in part or whole. After a timeout a write may land later, and a read may fill its buffer later.
//   - A lying disk acknowledges writes that it drops or misdirects, its objects rot, or it is restored
//     from a backup.
//   - A disk may be unplugged or wiped at any time, and may come back as it was.
// Only disks that Shelf::demote has admitted fail, lie or leave, so no loss has an excuse.
#pragma once

#include <algorithm>
#include <mutex>
#include <vector>

#include "rcfs/fs/pool/options.h"
#include "rcfs/tests/simulation/disk.h"
#include "rcfs/tests/simulation/verdict.h"

namespace rcfs::simulation {

// It must outlive its pools. Its owner uses the fields only between calls to them.
struct Machine {
  Machine(Shelf disks, Dice seeded, Trace listener)
      : shelf(std::move(disks)), dice(seeded), trace(std::move(listener)) {}

  // Without threads, and with this machine's disks, dice and clock.
  Environment environment();

  Shelf shelf;
  Dice dice;
  Trace trace;
  Deadline clock;  // moves only when its owner moves it
  // The shelf as it was just after each call that changes a disk began.
  std::vector<Shelf> cuts;
  std::uint64_t changes = 0;  // counts those calls
  std::uint64_t failed_writes = 0;
  bool feigned_full = false;  // a disk that had room has answered ENOSPC
  std::vector<Buffer> late_reads;
  std::mutex mutex;  // RocksDB calls from threads of its own
};

// Does its work when it is waited on, and never if it is not.
template <typename T, typename Work>
Pending<T> when_awaited(Machine& machine, Work work) {
  struct Deferred final : Operation<T> {
    Deferred(Machine& owner, Work step) : machine(owner), work(std::move(step)) {}
    Result<T> wait(Deadline) override {
      const std::scoped_lock lock(machine.mutex);
      for (const Buffer& buffer : std::exchange(machine.late_reads, {})) {
        std::ranges::fill(buffer.bytes(), std::byte{0xee});
      }
      return work();
    }
    Machine& machine;
    Work work;
  };
  return Pending<T>(std::make_shared<Deferred>(machine, std::move(work)));
}

}  // namespace rcfs::simulation
