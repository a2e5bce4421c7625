#include "rcfs/tests/applications/workbench.h"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <cstdlib>

namespace rcfs::test {
namespace {

constexpr std::size_t kLongestTrace = 6000;

// A fragment's name ends in its role, and the first role has the start of the stripe's payload.
std::uint64_t leading_bytes_on(const Path& backend) {
  std::uint64_t bytes = 0;
  for (const Path& fragment : files_below(backend / "data")) {
    if (fragment.extension() == ".0") bytes += std::filesystem::file_size(fragment);
  }
  return bytes;
}

}  // namespace

std::string shell(const TestPool& pool, const std::string& script) {
  const char* const path = std::getenv("PATH");
  const ProcessOptions options{
      .environment = {"HOME=" + pool.scratch().string(), "POOL=" + pool.mountpoint().string(), "LC_ALL=C",
                      fmt::format("SCALE={}", scaled(1)),
                      fmt::format("PATH={}:{}:/usr/sbin:/sbin:{}", RCFS_SCRIPTS,
                                  path != nullptr ? path : "/usr/bin:/bin", RCFS_UNPACKED)},
      .directory = pool.scratch()};
  // `timeout` leads a process group of its own, and kills all of it when the time is up.
  const std::chrono::seconds limit(scaled(120));
  ChildProcess child(
      {"timeout", "--signal=KILL", std::to_string(limit.count()), "bash", "-euxo", "pipefail", "-c", script},
      options);
  ProcessResult result = child.wait(limit + kProcessTimeout);
  ::kill(-child.pid(), SIGKILL);  // the id stays reserved for as long as the group has members
  if (result.status == 0) return std::move(result.out);
  const auto end_of = [](const std::string& text) {
    return text.substr(text.size() - std::min(text.size(), kLongestTrace));
  };
  throw std::runtime_error(
      fmt::format("the script ended with {}\n{}\n{}", result.status, end_of(result.out), end_of(result.err)));
}

Workbench::Workbench() {
  pool.create();
  pool.mount();
}

void Workbench::mount_degraded() {
  const auto busiest = std::ranges::max_element(pool.backends, {}, leading_bytes_on);
  pool.unplug(static_cast<std::size_t>(busiest - pool.backends.begin()));
  pool.mount();
  EXPECT_EQ(pool.status().text("state"), "degraded");
}

void Workbench::remount_degraded() {
  pool.unmount();
  mount_degraded();
}

}  // namespace rcfs::test
