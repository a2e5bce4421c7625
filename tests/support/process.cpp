#include "rcfs/tests/support/process.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <stdexcept>

#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

constexpr std::chrono::seconds kTimeToDie{10};

// A file, not a pipe, so that neither a talkative child nor a daemon that inherits it can block anyone.
FileDescriptor make_capture() {
  FileDescriptor capture(checked(::memfd_create("output", MFD_CLOEXEC), "memfd_create"));
  checked(::fcntl(capture.get(), F_SETFL, O_APPEND), "fcntl");
  return capture;
}

std::string captured(const FileDescriptor& capture) {
  struct stat facts{};
  checked(::fstat(capture.get(), &facts), "fstat");
  std::string text(static_cast<std::size_t>(facts.st_size), '\0');
  text.resize(
      static_cast<std::size_t>(checked(::pread(capture.get(), text.data(), text.size(), 0), "pread")));
  return text;
}

std::vector<std::string> environment_with(const std::vector<std::string>& settings) {
  std::vector<std::string> all = settings;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view inherited = *entry;
    const std::string_view name = inherited.substr(0, inherited.find('=') + 1);
    const auto overrides = [&](const std::string& setting) { return setting.starts_with(name); };
    if (std::ranges::none_of(settings, overrides)) all.emplace_back(inherited);
  }
  return all;
}

std::vector<char*> pointers_to(const std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(),
                         [](const std::string& word) { return const_cast<char*>(word.c_str()); });
  return pointers;
}

}  // namespace

ChildProcess::ChildProcess(const std::vector<std::string>& argv, const ProcessOptions& options)
    : name_(argv.at(0)), out_(make_capture()), err_(make_capture()) {
  const std::vector<std::string> environment = environment_with(options.environment);
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  ::posix_spawn_file_actions_adddup2(&actions, out_.get(), STDOUT_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, err_.get(), STDERR_FILENO);
  if (!options.directory.empty()) ::posix_spawn_file_actions_addchdir_np(&actions, options.directory.c_str());
  const int error = ::posix_spawnp(&pid_, name_.c_str(), &actions, nullptr, pointers_to(argv).data(),
                                   pointers_to(environment).data());
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), name_);
  handle_ = FileDescriptor(static_cast<int>(checked(::syscall(SYS_pidfd_open, pid_, 0), "pidfd_open")));
}

ChildProcess::~ChildProcess() {
  if (status_) return;
  signal(SIGKILL);
  if (ends_within(kTimeToDie)) ::waitpid(pid_, nullptr, 0);
}

bool ChildProcess::running() const { return !ends_within({}); }

// The pid is not reused before `wait` has collected it.
void ChildProcess::signal(int number) const {
  if (!status_) ::kill(pid_, number);
}

std::string ChildProcess::out() const { return captured(out_); }
std::string ChildProcess::err() const { return captured(err_); }

ProcessResult ChildProcess::wait(std::chrono::milliseconds timeout) {
  if (!ends_within(timeout)) {
    signal(SIGKILL);
    throw std::runtime_error(
        fmt::format("{} did not end within {} ms\n{}{}", name_, timeout.count(), out(), err()));
  }
  if (!status_) {
    int status = 0;
    checked(::waitpid(pid_, &status, 0), "waitpid");
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return {*status_, out(), err()};
}

bool ChildProcess::ends_within(std::chrono::milliseconds timeout) const {
  pollfd ended{.fd = handle_.get(), .events = POLLIN, .revents = 0};
  return TEMP_FAILURE_RETRY(::poll(&ended, 1, static_cast<int>(timeout.count()))) > 0;
}

ProcessResult run_process(const std::vector<std::string>& argv, std::chrono::milliseconds timeout,
                          const ProcessOptions& options) {
  return ChildProcess(argv, options).wait(timeout);
}

std::string must_run(const std::vector<std::string>& argv, std::chrono::milliseconds timeout) {
  ProcessResult result = run_process(argv, timeout);
  if (result.status == 0) return std::move(result.out);
  throw std::runtime_error(
      fmt::format("{} ended with {}\n{}{}", argv.at(0), result.status, result.out, result.err));
}

}  // namespace rcfs::test
