// Gives a link a round trip on kernels without netem: it makes two TUN devices, and passes each packet from
// one to the other after a delay.
//
//   rcfs_delay_line NAME NAME MICROSECONDS
#include <fcntl.h>
#include <fmt/core.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <poll.h>
#include <sys/ioctl.h>

#include <array>
#include <chrono>
#include <cstdlib>
#include <deque>
#include <string>
#include <thread>

#include "rcfs/base/file_descriptor.h"

namespace {

using Clock = std::chrono::steady_clock;
using rcfs::FileDescriptor;

constexpr std::size_t kMostPacketsHeld = 100'000;
// Packets are moved in batches, which saves most of the waking.
constexpr std::chrono::microseconds kBatchInterval(250);

FileDescriptor make_tunnel(std::string_view name) {
  FileDescriptor tunnel(::open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC));
  ifreq request{};
  request.ifr_flags = IFF_TUN | IFF_NO_PI;
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  return tunnel && ::ioctl(tunnel.get(), TUNSETIFF, &request) == 0 ? std::move(tunnel) : FileDescriptor();
}

struct Direction {
  int from;
  int to;
  std::deque<std::pair<Clock::time_point, std::string>> held;

  // A packet that cannot be passed on is lost, as on any link.
  void advance(std::chrono::microseconds delay) {
    const Clock::time_point now = Clock::now();
    std::array<char, 65536> packet;
    for (ssize_t size = 0;
         held.size() < kMostPacketsHeld && (size = ::read(from, packet.data(), packet.size())) > 0;)
      held.emplace_back(now + delay, std::string(packet.data(), static_cast<std::size_t>(size)));
    for (; !held.empty() && held.front().first <= now; held.pop_front())
      std::ignore = ::write(to, held.front().second.data(), held.front().second.size());
  }
};

}  // namespace

int main(int count, char** words) {
  if (count != 4) {
    fmt::print(stderr, "usage: rcfs_delay_line NAME NAME MICROSECONDS\n");
    return 2;
  }
  const FileDescriptor first = make_tunnel(words[1]);
  const FileDescriptor second = make_tunnel(words[2]);
  if (!first || !second) {
    fmt::print(stderr, "rcfs_delay_line: cannot make the devices; it needs root and /dev/net/tun\n");
    return 1;
  }
  const std::chrono::microseconds delay(std::strtol(words[3], nullptr, 10));
  Direction forth{first.get(), second.get(), {}};
  Direction back{second.get(), first.get(), {}};
  while (true) {
    std::array<pollfd, 2> devices{{{first.get(), POLLIN, 0}, {second.get(), POLLIN, 0}}};
    if (forth.held.empty() && back.held.empty()) ::poll(devices.data(), devices.size(), -1);
    forth.advance(delay);
    back.advance(delay);
    std::this_thread::sleep_for(kBatchInterval);
  }
}
