#include "rcfs/tools/hook/runner.h"

#include <sys/wait.h>
#include <sysexits.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <condition_variable>
#include <csignal>
#include <cstring>
#include <mutex>
#include <utility>

#include "rcfs/base/error.h"
#include "rcfs/base/log.h"
#include "rcfs/base/spawn.h"
#include "rcfs/base/text.h"
#include "rcfs/tools/hook/queue.h"

namespace rcfs::tools::hook {
namespace {

constexpr std::chrono::milliseconds kWaitingStep(10);
constexpr std::chrono::seconds kTimeToDie(1);
// Far below what the kernel takes for one argument.
constexpr std::size_t kLongestMessage = 16 * kKiB;

}  // namespace

class Runner::Work {
 public:
  using Clock = Queue::Clock;

  Work(std::string program, std::string mountpoint, Limits limits)
      : program_(std::move(program)), mountpoint_(std::move(mountpoint)), limits_(limits) {}

  void push(Event event) {
    const std::scoped_lock lock(mutex_);
    queue_.push(std::move(event), Clock::now());
    changed_.notify_all();
  }

  void run() {
    while (const std::optional<Event> event = take()) deliver(*event);
    const std::scoped_lock lock(mutex_);
    ended_ = true;
    changed_.notify_all();
  }

  // Yields whether `run` has returned.
  bool finish() {
    std::unique_lock lock(mutex_);
    queue_.release_all();
    farewell_ = Clock::now() + limits_.farewell;
    changed_.notify_all();
    return changed_.wait_until(lock, *farewell_ + kTimeToDie, [this] { return ended_; });
  }

 private:
  std::optional<Event> take() {
    std::unique_lock lock(mutex_);
    while (!farewell_ || Clock::now() < *farewell_) {
      if (std::optional<Event> event = queue_.pop(Clock::now()); event || farewell_) return event;
      if (const auto due = queue_.next_due()) {
        changed_.wait_until(lock, *due);
      } else {
        changed_.wait(lock);
      }
    }
    return std::nullopt;
  }

  bool is_past(Clock::time_point deadline) {
    const std::scoped_lock lock(mutex_);
    return Clock::now() >= std::min(deadline, farewell_.value_or(deadline));
  }

  bool pause_for_retry() {
    std::unique_lock lock(mutex_);
    return !changed_.wait_for(lock, limits_.retry_pause, [this] { return farewell_.has_value(); });
  }

  // Yields the exit status.
  Result<int> run_once(const Event& event) {
    const std::string name(name_of(event.kind));
    const std::string message = printable(std::string_view(event.message).substr(0, kLongestMessage));
    const Result<pid_t> started = spawn(std::array{program_, name, mountpoint_, event.backend, message});
    if (!started) return fail(started.error().code, "cannot be run: {}", describe(started.error()));
    const pid_t child = *started;
    const Clock::time_point deadline = Clock::now() + limits_.run_time;
    int status = 0;
    bool killed = false;
    for (pid_t ended = 0; (ended = ::waitpid(child, &status, WNOHANG)) != child;) {
      if (ended < 0) return fail_errno(errno, "cannot be waited for");
      if (is_past(deadline) && !std::exchange(killed, true)) ::kill(-child, SIGKILL);
      std::this_thread::sleep_for(kWaitingStep);
    }
    if (WIFEXITED(status)) return WEXITSTATUS(status);
    if (killed) return fail(std::errc::timed_out, "took too long, and was killed");
    return fail(std::errc::interrupted, "was ended by a signal ({})", ::strsignal(WTERMSIG(status)));
  }

  void deliver(const Event& event) {
    Result<int> status = run_once(event);
    for (int tries = 1; status && *status == EX_TEMPFAIL && tries < limits_.tries && pause_for_retry();
         ++tries) {
      status = run_once(event);
    }
    if (status && *status == 0) return;
    log_event(Severity::warning,
              fmt::format("for {}, the hook {} {}", name_of(event.kind), program_,
                          status ? fmt::format("exited with {}", *status) : describe(status.error())));
  }

  const std::string program_;
  const std::string mountpoint_;
  const Limits limits_;
  std::mutex mutex_;
  std::condition_variable changed_;
  Queue queue_;
  std::optional<Clock::time_point> farewell_;  // when to give up, once the mount has ended
  bool ended_ = false;
};

Runner::Runner(std::string program, std::string mountpoint, Limits limits)
    : work_(std::make_shared<Work>(std::move(program), std::move(mountpoint), limits)),
      thread_([work = work_] { work->run(); }) {}

Runner::~Runner() {
  if (work_->finish()) {
    thread_.join();
  } else {
    thread_.detach();
  }
}

void Runner::raise(Event event) { work_->push(std::move(event)); }

}  // namespace rcfs::tools::hook
