#pragma once

#include <string>

#include "rcfs/tests/s3/listener.h"

namespace rcfs::test {

// Stands between rcfs and a port of the loopback, to count what passes and to hold it up.
class Relay {
 public:
  explicit Relay(std::uint16_t port) : port_(port), listener_([this](int socket) { pass(socket); }) {}
  ~Relay() { frozen = false; }
  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;

  [[nodiscard]] std::string endpoint() const {
    return "http://127.0.0.1:" + std::to_string(listener_.port());
  }
  [[nodiscard]] unsigned connections() const { return listener_.connections(); }

  // Nothing passes while it is set, and what was sent meanwhile arrives afterwards.
  std::atomic<bool> frozen = false;
  // Every byte from the server, with its headers.
  std::atomic<std::uint64_t> received = 0;
  std::atomic<unsigned> requests = 0;
  std::atomic<unsigned> listings = 0;
  std::atomic<unsigned> fragment_reads = 0;

 private:
  void pass(int client);
  void count_request(std::string_view bytes);

  std::uint16_t port_;
  Listener listener_;
};

}  // namespace rcfs::test
