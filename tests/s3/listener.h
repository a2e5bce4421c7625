#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

#include "rcfs/base/file_descriptor.h"

namespace rcfs::test {

// Serves each connection to a free port of the loopback on a thread of its own. The destructor shuts them
// down, and waits for the threads.
class Listener {
 public:
  explicit Listener(std::function<void(int socket)> serve);
  ~Listener();
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;

  [[nodiscard]] std::uint16_t port() const { return port_; }
  [[nodiscard]] unsigned connections() const { return connections_; }

 private:
  struct Connection {
    FileDescriptor socket;
    std::atomic<bool> ended = false;
    std::jthread thread;
  };

  void accept_all();

  std::function<void(int)> serve_;
  FileDescriptor socket_;
  std::uint16_t port_ = 0;
  std::atomic<unsigned> connections_ = 0;
  std::list<Connection> open_;
  std::thread acceptor_;
};

FileDescriptor connect_to_loopback(std::uint16_t port);

}  // namespace rcfs::test
