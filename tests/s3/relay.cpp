#include "rcfs/tests/s3/relay.h"

#include <poll.h>

#include <array>
#include <vector>

namespace rcfs::test {

// A request's first line is sent in one piece, after the reply to the one before.
void Relay::count_request(std::string_view bytes) {
  const std::string_view line = bytes.substr(0, bytes.find('\r'));
  if (!line.ends_with(" HTTP/1.1")) return;
  ++requests;
  if (line.contains("list-type=")) ++listings;
  if (line.starts_with("GET ") && line.contains("/data/")) ++fragment_reads;
}

void Relay::pass(int client) {
  const FileDescriptor server = connect_to_loopback(port_);
  std::array<pollfd, 2> ends{{{client, POLLIN, 0}, {server.get(), POLLIN, 0}}};
  std::vector<char> room(1 << 18);
  while (server && ::poll(ends.data(), ends.size(), -1) > 0) {
    while (frozen) std::this_thread::sleep_for(std::chrono::milliseconds(5));
    const bool from_client = ends[0].revents != 0;
    const ssize_t size = ::read(from_client ? client : server.get(), room.data(), room.size());
    if (size <= 0) return;
    std::string_view bytes(room.data(), static_cast<std::size_t>(size));
    if (from_client) {
      count_request(bytes);
    } else {
      received += bytes.size();
    }
    while (!bytes.empty()) {
      const ssize_t sent = ::write(from_client ? server.get() : client, bytes.data(), bytes.size());
      if (sent <= 0) return;
      bytes.remove_prefix(static_cast<std::size_t>(sent));
    }
  }
}

}  // namespace rcfs::test
