#include "sshd.h"

#include <sched.h>

#include <fstream>

#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {

Sshd::Sshd(Words settings)
    : outer_network_(open_file("/proc/thread-self/ns/net", O_RDONLY)), settings_(std::move(settings)) {
  checked(::unshare(CLONE_NEWNET), "unshare");
  must_run({"ip", "link", "set", "lo", "up"});
  ::setenv("RCFS_SSH", fmt::format("ssh -F '{}'", file("ssh_config").string()).c_str(), 1);
  ::setenv("RCFS_REMOTE_PROGRAM", fmt::format("'{}'", kRcfs.string()).c_str(), 1);
  start();
}

Sshd::~Sshd() {
  stop();
  EXPECT_EQ(::setns(outer_network_.get(), CLONE_NEWNET), 0);
}

void Sshd::start() {
  // The port of one that was stopped stays taken until it has died.
  if (!eventually([] { return must_run({"ss", "-Hlnt"}).empty(); }))
    throw std::runtime_error("the former sshd still listens");
  const char* path = std::getenv("PATH");
  server_.emplace(
      Words{RCFS_RUN_SSHD, state_.path(), "127.0.0.1", settings_}.list,
      ProcessOptions{{fmt::format("PATH={}:/usr/sbin:" RCFS_UNPACKED, path != nullptr ? path : "")}});
  std::ignore = eventually([&] { return !server_->out().empty() || !server_->running(); });
  if (server_->out().empty()) throw std::runtime_error("sshd did not start: " + server_->err());
}

std::uint64_t Sshd::bytes_carried() {
  std::ifstream table("/proc/thread-self/net/dev");
  std::uint64_t bytes = 0;
  for (std::string word; table >> word;) {
    if (word == "lo:" && table >> bytes) return bytes;
  }
  throw std::runtime_error("the loopback has no counter");
}

}  // namespace rcfs::test
