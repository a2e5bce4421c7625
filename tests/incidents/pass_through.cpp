#include "rcfs/tests/incidents/pass_through.h"

#include <sys/wait.h>

#include <csignal>

#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {

namespace fs = std::filesystem;

PassThrough::PassThrough(Path directory, const Words& options)
    : path_(std::move(directory)), hidden_(path_.string() + ".hidden") {
  fs::rename(path_, hidden_);
  fs::create_directory(path_);
  server_.emplace(Words{"bindfs", "-f", "--no-allow-other", options, hidden_, path_}.list);
  const auto serves = [this] { return stat_of(path_).st_dev != stat_of(hidden_).st_dev; };
  if (!eventually([&] { return serves() || !server_->running(); }) || !serves()) {
    throw std::runtime_error("bindfs did not mount: " + server_->err());
  }
}

// Its death fails the calls that wait for it. That comes first, since starting a program may wait for it too.
PassThrough::~PassThrough() {
  server_.reset();
  EXPECT_TRUE(exited(run_process({"fusermount3", "-uz", path_}), 0));
  EXPECT_EQ(errno_of(::rename(hidden_.c_str(), path_.c_str())), 0);
}

void PassThrough::stop() const { suspend(server_->pid()); }

void PassThrough::resume() const { server_->signal(SIGCONT); }

void suspend(pid_t child) {
  checked(::kill(child, SIGSTOP), "kill");
  siginfo_t state{};
  checked(::waitid(P_PID, static_cast<id_t>(child), &state, WSTOPPED | WEXITED | WNOWAIT), "waitid");
  if (state.si_code != CLD_STOPPED) throw std::runtime_error("the process to be stopped had ended");
}

}  // namespace rcfs::test
