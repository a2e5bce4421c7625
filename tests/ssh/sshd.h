// A real sshd, on the loopback of a network namespace that holds nothing else.
#pragma once

#include <optional>

#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {

// While it lives, this thread and all that it starts are in that namespace, and the environment leads
// ssh://127.0.0.1 to this server and to the rcfs under test.
class Sshd {
 public:
  using Path = std::filesystem::path;

  // `settings` are lines of sshd_config.
  explicit Sshd(std::string settings = {});
  ~Sshd();

  // Ends it and every session, as a power cut would.
  void stop();
  void start();

  // The rcfs under test, as a shell is to read it.
  [[nodiscard]] static std::string program();
  [[nodiscard]] Path file(const Path& name) const { return state_ / name; }
  [[nodiscard]] static Path location(const Path& path) { return "ssh://127.0.0.1" + path.string(); }
  // By the kernel's count: both directions, with the headers of ssh, TCP and IP.
  [[nodiscard]] static std::uint64_t bytes_carried();

 private:
  const FileDescriptor outer_network_;
  const std::string settings_;
  ScratchDirectory state_;
  std::optional<ChildProcess> server_;
};

}  // namespace rcfs::test
