#include "rcfs/backends/ssh/ssh_process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <sstream>

#include "rcfs/base/spawn.h"
#include "rcfs/base/text.h"

namespace rcfs::ssh {
namespace {

// Enough for all that ssh says of a changed host key.
constexpr std::size_t kMostKeptOfStderr = 1200;
constexpr int kExitPollMilliseconds = 2;
// A shell's status for a command that it cannot find.
constexpr int kCommandNotFound = 127;

}  // namespace

Result<std::unique_ptr<SshProcess>> SshProcess::start(const std::vector<std::string>& command) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    return fail_errno(errno, "cannot make a socket");
  FileDescriptor stream(ends[0]);
  const FileDescriptor its_stream(ends[1]);
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return fail_errno(errno, "cannot make a pipe");
  FileDescriptor complaints(ends[0]);
  const FileDescriptor its_complaints(ends[1]);
  ::fcntl(complaints.get(), F_SETFL, O_NONBLOCK);

  std::string name = printable(command.front());
  const Result<pid_t> pid = spawn(command, {its_stream.get(), its_stream.get(), its_complaints.get()});
  if (!pid) {
    return fail(pid.error().code, "cannot run {}: {}; install ssh, or name it in RCFS_SSH", name,
                describe(pid.error()));
  }
  return std::make_unique<SshProcess>(*pid, std::move(name), std::move(stream), std::move(complaints));
}

SshProcess::SshProcess(pid_t pid, std::string name, FileDescriptor stream, FileDescriptor complaints)
    : pid_(pid), name_(std::move(name)), stream_(std::move(stream)), complaints_(std::move(complaints)) {}

// Until it is reaped, no other process or group can have its id.
SshProcess::~SshProcess() {
  ::kill(-pid_, SIGKILL);
  TEMP_FAILURE_RETRY(::waitpid(pid_, nullptr, 0));
}

void SshProcess::listen() {
  if (!complaints_) return;
  std::array<char, 65536> bytes;  // all that a pipe holds
  const ssize_t count = TEMP_FAILURE_RETRY(::read(complaints(), bytes.data(), bytes.size()));
  if (count == 0) complaints_ = {};
  if (count <= 0) return;
  said_.append(bytes.data(), static_cast<std::size_t>(count));
  if (said_.size() > kMostKeptOfStderr) said_.erase(0, said_.size() - kMostKeptOfStderr);
}

std::string SshProcess::last_words() const {
  std::string line;
  std::istringstream words(said_);
  for (std::string word; words >> word;) line += (line.empty() ? "" : " ") + word;
  return printable(line);
}

std::string SshProcess::finish(Deadline deadline) {
  ::shutdown(stream(), SHUT_WR);
  while (true) {
    siginfo_t end{};
    const int failed = ::waitid(P_PID, static_cast<id_t>(pid_), &end, WEXITED | WNOHANG | WNOWAIT);
    listen();
    if (end.si_pid != 0 && end.si_code != CLD_EXITED)
      return fmt::format("{} was ended by signal {}", name_, end.si_status);
    if (end.si_pid != 0 && end.si_status == kCommandNotFound)
      return "rcfs was not found there; install it, or give its path in RCFS_REMOTE_PROGRAM";
    if (end.si_pid != 0) return fmt::format("{} ended with status {}", name_, end.si_status);
    if (failed != 0 || Deadline::clock::now() >= deadline) return {};
    pollfd readable{complaints(), POLLIN, 0};
    ::poll(&readable, 1, kExitPollMilliseconds);
  }
}

}  // namespace rcfs::ssh
