#include "sshd.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <gtest/gtest.h>
#include <sched.h>

#include <fstream>
#include <thread>

#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

void await_sshd(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + kProcessTimeout;
  for (; !condition(); std::this_thread::sleep_for(std::chrono::milliseconds(5))) {
    if (std::chrono::steady_clock::now() > deadline) throw std::runtime_error("gave up waiting for sshd");
  }
}

}  // namespace

Sshd::Sshd(std::string settings)
    : outer_network_(checked(::open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC), "open")),
      settings_(std::move(settings)) {
  checked(::unshare(CLONE_NEWNET), "unshare");
  must_run({"ip", "link", "set", "lo", "up"});
  ::setenv("RCFS_SSH", fmt::format("ssh -F '{}'", file("ssh_config").string()).c_str(), 1);
  ::setenv("RCFS_REMOTE_PROGRAM", program().c_str(), 1);
  start();
}

Sshd::~Sshd() {
  server_.reset();
  EXPECT_EQ(::setns(outer_network_.get(), CLONE_NEWNET), 0);
}

void Sshd::start() {
  const char* path = std::getenv("PATH");
  server_.emplace(
      std::vector<std::string>{RCFS_RUN_SSHD, state_.path(), "127.0.0.1", settings_},
      ProcessOptions{{fmt::format("PATH={}:/usr/sbin:" RCFS_UNPACKED, path != nullptr ? path : "")}});
  await_sshd([&] { return !server_->out().empty() || !server_->running(); });
  if (server_->out().empty()) throw std::runtime_error("sshd did not start: " + server_->err());
}

void Sshd::stop() {
  server_.reset();
  await_sshd([] { return must_run({"ss", "-Hlnt"}).empty(); });
}

std::string Sshd::program() { return "'" RCFS_PROGRAM "'"; }

std::uint64_t Sshd::bytes_carried() {
  std::ifstream table("/proc/thread-self/net/dev");
  std::uint64_t bytes = 0;
  for (std::string word; table >> word;) {
    if (word == "lo:" && table >> bytes) return bytes;
  }
  throw std::runtime_error("the loopback has no counter");
}

}  // namespace rcfs::test
