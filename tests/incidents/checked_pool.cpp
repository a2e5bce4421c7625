#include "rcfs/tests/incidents/checked_pool.h"

#include <fmt/core.h>

#include <algorithm>

namespace rcfs::test {

using ::testing::AssertionFailure;
using ::testing::AssertionResult;
using ::testing::AssertionSuccess;

CheckedPool::CheckedPool(const Paths& paths) {
  if (!paths.empty()) backends = paths;
  if (const char* folder = std::getenv("RCFS_TEST_PROGRAMS")) programs = folder;
}

void CheckedPool::store(const Path& folder, std::size_t large) {
  // Their number sets the seed of the large one, so no two folders hold the same.
  const std::size_t small_files = 40 + expected.size();
  expected[folder].add_small(small_files).add("large", large).write_to(*this / folder);
}

void CheckedPool::create_and_store(std::size_t large, const codec::CodeSpec& code) {
  create_small(code);
  mount();
  store("first", large);
  unmount();
}

AssertionResult CheckedPool::intact() const {
  for (const auto& [folder, files] : expected) {
    if (AssertionResult found = files.found_in(*this / folder); !found) return found;
  }
  return further_check();
}

AssertionResult CheckedPool::intact_without(const Indexes& lost) {
  mount_without(lost, "ro");
  AssertionResult found = intact();
  unmount();
  if (!found) found << ", without the backends " << ::testing::PrintToString(lost);
  return found;
}

AssertionResult CheckedPool::protects_all(const Indexes& mended) {
  const ProcessResult report = rcfs({"status", "--json", backends});
  if (AssertionResult healthy = exited(report, 0); !healthy) return healthy;
  const Json status(report.out);
  const std::size_t losses = status.number("code/n") - status.number("code/k");
  Indexes others;
  for (std::size_t index = 0; index < backends.size(); ++index) {
    if (std::ranges::count(mended, index) == 0) others.push_back(index);
  }
  if (others.size() < losses) return AssertionFailure() << "too few other backends to lose";
  for (std::size_t first = 0; first < others.size(); first += losses) {
    Indexes lost;
    while (lost.size() < losses) lost.push_back(others[(first + lost.size()) % others.size()]);
    if (AssertionResult found = intact_without(lost); !found) return found;
  }
  return AssertionSuccess();
}

Paths CheckedPool::backends_but(const Indexes& left_out) const {
  Paths rest;
  for (std::size_t index = 0; index < backends.size(); ++index) {
    if (std::ranges::count(left_out, index) == 0) rest.push_back(backends[index]);
  }
  return rest;
}

void CheckedPool::mount_without(const Indexes& lost, const std::string& mount_options) {
  Paths given = backends_but(lost);
  if (given.size() == 1) given.push_back(scratch() / "absent");  // one alone would stand for them all
  const AssertionResult mounted = exited(rcfs({"mount", "-o", mount_options, given, mountpoint()}), 0);
  if (!mounted) throw std::runtime_error(fmt::format("rcfs mount: {}", mounted.message()));
}

Words CheckedPool::onto(const Indexes& lost) const {
  Words arguments{"--json", backends};
  for (const std::size_t index : lost) arguments = {arguments, "--onto", backends.at(index)};
  return arguments;
}

ProcessResult CheckedPool::replace(const Indexes& lost) {
  for (const std::size_t index : lost) erase_contents(backends.at(index));
  return repair(onto(lost));
}

std::vector<std::string> CheckedPool::command(const Path& program, const Words& arguments) const {
  return Words{programs / program, arguments}.list;
}

std::string CheckedPool::entry_of(const Json& status, std::size_t index) const {
  for (std::size_t listed = 0; listed < status.length("backends"); ++listed) {
    std::string entry = fmt::format("backends/{}/", listed);
    if (status.text(entry + "path") == backends.at(index)) return entry;
  }
  throw std::runtime_error("the status does not list " + backends.at(index).string());
}

std::string CheckedPool::state_of(std::size_t index) {
  const Json report = status();
  return report.text(entry_of(report, index) + "state");
}

}  // namespace rcfs::test
