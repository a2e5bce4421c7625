// A real sshd, on the loopback of a network namespace that holds nothing else.
#pragma once

#include <optional>

#include "rcfs/backends/ssh/address.h"
#include "rcfs/tests/mount/test_pool.h"

namespace rcfs::test {

// While it lives, this thread and all that it starts are in that namespace, and the environment leads
// ssh://127.0.0.1 to this server and to the rcfs under test.
class Sshd {
 public:
  // `settings` are lines of sshd_config.
  explicit Sshd(Words settings = {});
  ~Sshd();

  // Ends it and every session, as a power cut would.
  void stop() { server_.reset(); }
  void start();

  [[nodiscard]] Path file(const Path& name) const { return state_ / name; }
  [[nodiscard]] static Path location(const Path& path) { return "ssh://127.0.0.1" + path.string(); }
  // By the kernel's count: both directions, with the headers of ssh, TCP and IP.
  [[nodiscard]] static std::uint64_t bytes_carried();

 private:
  const FileDescriptor outer_network_;
  const Words settings_;
  ScratchDirectory state_;
  std::optional<ChildProcess> server_;
};

}  // namespace rcfs::test
