#include "rcfs/tests/mount/test_pool.h"

#include <sys/prctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <iterator>
#include <set>
#include <stdexcept>
#include <thread>

#include "rcfs/backends/local_backend.h"
#include "rcfs/fs/fuse/mounts.h"
#include "rcfs/fs/pool/pool.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

std::set<pid_t> children() {
  std::set<pid_t> found;
  for (const fs::directory_entry& entry : fs::directory_iterator("/proc")) {
    const auto process = static_cast<pid_t>(std::strtol(entry.path().filename().c_str(), nullptr, 10));
    // This succeeds for a child alone, and leaves it as it is.
    siginfo_t state{};
    if (process > 0 &&
        ::waitid(P_PID, static_cast<id_t>(process), &state, WEXITED | WNOHANG | WNOWAIT) == 0) {
      found.insert(process);
    }
  }
  return found;
}

Path unplugged(const Path& backend) {
  // A device would still be found beside the others.
  const Path folder = is_device_name(backend) ? backend.parent_path().parent_path() : backend.parent_path();
  return folder / (backend.filename().string() + ".unplugged");
}

}  // namespace

const Path kRcfs = RCFS_PROGRAM;
const Path kRcfsRepair = RCFS_REPAIR_PROGRAM;

Words::Words(std::initializer_list<Words> parts) {
  for (const Words& part : parts) list.insert(list.end(), part.list.begin(), part.list.end());
}

::testing::AssertionResult exited(const ProcessResult& result, int status, const Words& texts) {
  if (result.status == status) return holds(result.err, texts);
  return ::testing::AssertionFailure() << "it exited with " << result.status << ":\n"
                                       << result.out << result.err;
}

::testing::AssertionResult holds(const std::string& text, const Words& parts) {
  for (const std::string& part : parts.list) {
    if (!text.contains(part)) return ::testing::AssertionFailure() << "'" << part << "' is not in:\n" << text;
  }
  return ::testing::AssertionSuccess();
}

::testing::AssertionResult eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline)
      return ::testing::AssertionFailure() << "it never happened";
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return ::testing::AssertionSuccess();
}

TestPool::TestPool(std::size_t backend_count) : TestPool(Paths()) {
  backends.resize(backend_count);
  use_directories();
  if (const char* bare = std::getenv("RCFS_TEST_BARE"); bare == nullptr || std::string_view(bare) != "1")
    return;
  device_folder_.emplace(scratch_ / "dev");
  for (Path& backend : backends) {
    const unsigned sector_size = devices_.size() % 2 == 0 ? 512 : 4096;
    backend = device_folder_->link(devices_.emplace_back(8 * kGiB, sector_size), backend.filename());
  }
}

void TestPool::use_directories() {
  for (std::size_t index = 0; index < backends.size(); ++index)
    backends[index] = scratch_ / fmt::format("disk{}", index);
}

TestPool::TestPool(Paths paths) : backends(std::move(paths)), mountpoint_(scratch_ / "mount") {
  // A daemon becomes our child when the command that started it ends.
  checked(::prctl(PR_SET_CHILD_SUBREAPER, 1), "prctl");
  fs::create_directory(mountpoint_);
}

TestPool::~TestPool() {
  for (const pid_t daemon : daemons_) ::kill(daemon, SIGKILL);
  for (const fuse::Mount& mount : fuse::list_mounts().value_or(std::vector<fuse::Mount>())) {
    if (mount.mountpoint.starts_with(scratch().string() + "/")) {
      EXPECT_OK(fuse::detach(mount));
    }
  }
  for (const pid_t daemon : daemons_) {
    EXPECT_TRUE(eventually([&] { return ::waitpid(daemon, nullptr, WNOHANG) != 0; }));
  }
}

ProcessResult TestPool::run(const Words& command) {
  const std::set<pid_t> before = children();
  const auto adopt = [&] { std::ranges::set_difference(children(), before, std::back_inserter(daemons_)); };
  try {
    ProcessResult result = run_process(Words{launcher, command}.list, kProcessTimeout, options);
    adopt();
    return result;
  } catch (...) {
    adopt();
    throw;
  }
}

void TestPool::must_run_rcfs(const Words& arguments) {
  const ::testing::AssertionResult succeeded = exited(rcfs(arguments), 0);
  if (!succeeded)
    throw std::runtime_error(fmt::format("rcfs {}: {}", arguments.list.front(), succeeded.message()));
}

void TestPool::create(const Words& arguments) { must_run_rcfs({"create", arguments, backends}); }

void TestPool::create_small(const codec::CodeSpec& code) {
  must(Pool::create(Words(backends).list, {.code = code, .fragment_size = 256 * kKiB}));
}

void TestPool::mount(const std::string& mount_options) {
  must_run_rcfs({"mount", "-o", mount_options, backends, mountpoint_});
}

void TestPool::unmount() { must_run_rcfs({"unmount", mountpoint_}); }

void TestPool::remount(const std::string& mount_options) {
  unmount();
  mount(mount_options);
}

void TestPool::fill(const FileSet& files) {
  mount();
  files.write_to(mountpoint_);
  unmount();
}

::testing::AssertionResult TestPool::serves(const FileSet& files, const std::vector<std::size_t>& without) {
  for (const std::size_t index : without) unplug(index);
  mount("ro");
  ::testing::AssertionResult found = files.found_in(mountpoint_);
  unmount();
  for (const std::size_t index : without) plug(index);
  return found;
}

Json TestPool::status() {
  const ProcessResult result = rcfs({"status", "--json", backends});
  if (result.out.empty()) throw std::runtime_error("rcfs status: " + result.err);
  return Json(result.out);
}

void TestPool::destroy(std::size_t index) const {
  if (fs::is_block_file(backends.at(index))) return zero_ends(backends.at(index));
  // A daemon may be making and renaming files there meanwhile.
  ASSERT_TRUE(eventually([&] {
    std::error_code raced;
    fs::remove_all(backends.at(index), raced);
    return !raced;
  }));
}

void TestPool::unplug(std::size_t index) const {
  fs::rename(backends.at(index), unplugged(backends.at(index)));
}

void TestPool::plug(std::size_t index) const {
  fs::rename(unplugged(backends.at(index)), backends.at(index));
}

bool TestPool::mounted() const { return must(fuse::mount_at(mountpoint_)).has_value(); }

int TestPool::await_daemon() {
  int status = 0;
  if (!eventually([&] { return checked(::waitpid(daemon(), &status, WNOHANG), "waitpid") != 0; })) {
    throw std::runtime_error("the daemon did not end");
  }
  daemons_.pop_back();
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int TestPool::signal_daemon(int number) {
  checked(::kill(daemon(), number), "kill");
  return await_daemon();
}

}  // namespace rcfs::test
