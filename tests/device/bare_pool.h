#pragma once

#include <fmt/core.h>

#include <deque>

#include "rcfs/base/types.h"
#include "rcfs/tests/device/loop_device.h"
#include "rcfs/tests/mount/test_pool.h"

namespace rcfs::test {

// A pool, not yet created, on loop devices that are named sda, sdb and so on in a folder of its own.
struct BarePool {
  explicit BarePool(std::size_t count, std::uint64_t size = 256 * kMiB) {
    while (loops.size() < count) pool.backends.push_back(attach(size));
  }

  // Every other one has sectors of 4 KiB.
  Path attach(std::uint64_t size = 256 * kMiB) {
    const std::string name = fmt::format("sd{:c}", static_cast<char>('a' + loops.size()));
    return folder.link(loops.emplace_back(size, loops.size() % 2 == 0 ? 512 : 4096), name);
  }

  ScratchDirectory scratch;
  DeviceFolder folder{scratch / "dev"};
  std::deque<LoopDevice> loops;
  TestPool pool{Paths()};
};

}  // namespace rcfs::test
