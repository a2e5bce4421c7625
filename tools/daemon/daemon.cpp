#include "rcfs/tools/daemon/daemon.h"

#include <csignal>
#include <future>
#include <mutex>
#include <shared_mutex>
#include <thread>

#include "rcfs/base/log.h"
#include "rcfs/fs/fuse/own_mount.h"
#include "rcfs/fs/fuse/session.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/daemon/announcer.h"
#include "rcfs/tools/daemon/control_server.h"
#include "rcfs/tools/daemon/daemon_client.h"
#include "rcfs/tools/daemon/job_stream.h"
#include "rcfs/tools/daemon/live_jobs.h"
#include "rcfs/tools/hook/lookout.h"
#include "rcfs/tools/report/advice.h"
#include "rcfs/tools/report/report.h"
#include "rcfs/tools/units.h"
#include "rcfs/tools/volume.h"

namespace rcfs::tools {
namespace {

// For the client's own unmount, which can take long if the kernel has many inodes to drop.
constexpr std::chrono::minutes kUnmountTimeout(10);

// Every reason to stop arrives as one of these signals. They stay blocked, and the main thread collects them.
class StopSignals {
 public:
  StopSignals() {
    ::sigemptyset(&signals_);
    for (const int signal : {SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&signals_, signal);
    ::pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
    // As under nohup. A blocked signal is kept even if it is to be ignored.
    if (std::signal(SIGHUP, SIG_IGN) == SIG_IGN) ::sigdelset(&signals_, SIGHUP);
  }

  static void raise() { ::kill(::getpid(), SIGTERM); }

  [[nodiscard]] bool take_pending() const {
    const timespec at_once{};
    return ::sigtimedwait(&signals_, nullptr, &at_once) > 0;
  }

  void wait() const {
    int signal = 0;
    ::sigwait(&signals_, &signal);
  }

 private:
  sigset_t signals_{};
};

void log_verdict(const PoolStatus& status) {
  if (status.state == PoolState::healthy) return;
  log_event(Severity::warning, fmt::format("{}; 'rcfs status' says what to do", verdict(status)));
}

// Makes durable what programs have written so far, and lets them go on. The kernel does not wait for the
// writes that it sends, so only a pause shows their end. Programs may leave none, so the wait is limited.
Status flush_while_serving(Tree& tree, const std::string& source) {
  constexpr std::chrono::milliseconds kPause(250);
  constexpr int kMostRounds = 20;
  const Status sent = fuse::start_writeback(source);
  for (int round = 0; round < kMostRounds; ++round) {
    const std::uint64_t written = tree.write_counts().written;
    // A write may be waiting for the disks.
    RCFS_TRY(tree.sync());
    std::this_thread::sleep_for(kPause);
    if (tree.write_counts().written == written) break;
  }
  RCFS_TRY(tree.sync());
  return sent;
}

class Daemon {
 public:
  Daemon(Volume volume, hook::Runner* hook) : volume_(std::move(volume)), hook_(hook) {}

  Status start(const MountCommand& command) {
    Tree& tree = *RCFS_TRY(volume_.tree());
    const PoolStatus status = volume_.pool().glance();
    name_ = new_daemon_name(status.id);
    announcer_.emplace(volume_.pool(), name_, command.backends);
    RCFS_TRY(announcer_->start(status));
    if (hook_ != nullptr) lookout_.emplace(volume_.pool(), *hook_);
    jobs_.emplace(volume_, *announcer_);
    server_ =
        RCFS_TRY(ControlServer::start(name_, ::getuid(), [this](const Message& request, Channel& client) {
          return answer(request, client);
        }));

    fuse::SessionOptions options{command.mountpoint, name_, command.options.flags, StopSignals::raise};
    options.flags.read_only = !volume_.pool().writable();
    {
      const std::scoped_lock lock(session_mutex_);
      session_ = RCFS_TRY(fuse::Session::mount(tree, options));
    }
    if (lookout_) lookout_->start(status);
    log_warnings(status.warnings);
    for (const MemberStatus& member : status.members) {
      if (member.state == MemberState::online) continue;
      log_event(Severity::warning, fmt::format("{} is {}{}{}", member.path, name_of(member.state),
                                               member.problem.empty() ? "" : ": ", member.problem));
    }
    if (status.provisional) {
      assessor_ = std::jthread([this](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          if (const PoolStatus later = volume_.pool().glance(); !later.provisional) return log_verdict(later);
        }
      });
    } else {
      log_verdict(status);
    }
    return {};
  }

  // Also after a `start` that failed.
  Status stop() {
    const Status served = stop_session();
    if (jobs_) jobs_->close();
    if (lookout_) lookout_->stop();
    if (announcer_) announcer_->stop();
    assessor_ = {};
    {
      const std::unique_lock lock(mutex_);
      closing_ = true;
    }
    Status closed = volume_.close();
    if (!served && !closed) log_error(served.error());
    if (closed) closed = served;
    announcer_.reset();
    close_promise_.set_value(closed);
    server_.reset();
    return closed;
  }

 private:
  Status stop_session() {
    std::unique_lock lock(session_mutex_);
    stopping_ = true;
    const std::unique_ptr<fuse::Session> session = std::move(session_);
    lock.unlock();
    return session ? session->stop() : Status();
  }

  bool is_ending() {
    const std::scoped_lock lock(session_mutex_);
    return stopping_ || (session_ && !session_->is_mounted());
  }

  Status check_writes() {
    const std::scoped_lock lock(session_mutex_);
    return session_ ? session_->check_writes() : Status();
  }

  Result<Message> answer(const Message& request, Channel& client) {
    if (request.front() == request::kPing) return Message{};
    if (request.front() == request::kUnmount) return see_unmount_through(client);
    if (request.front() == request::kJob) return serve_job(request, client);
    if (request == Message{std::string(request::kCancel)}) return cancel_jobs(client);
    if (request.front() == request::kStatus && request.size() == 3) {
      const unsigned format = RCFS_TRY(parse_count(request[1]));
      if (format <= static_cast<unsigned>(Format::prometheus)) {
        return report_status(static_cast<Format>(format), request[2], client);
      }
    }
    return fail(std::errc::not_supported, "its daemon does not know this request; mount the pool again");
  }

  Result<std::shared_lock<std::shared_mutex>> use_volume() {
    std::shared_lock lock(mutex_);
    if (closing_) return fail(std::errc::not_connected, "the pool is being closed; try again");
    return lock;
  }

  Result<Message> serve_job(const Message& message, Channel& client) {
    LiveJob job(RCFS_TRY(decode_job_request({message.begin() + 1, message.end()})));
    relay_job(job, [&] { return run_and_alert(job); }, client);
    return Message{};
  }

  // Faults in the tree, and files that stay damaged, show in no change of the pool's status.
  Result<Printout> run_and_alert(LiveJob& job) {
    Result<Printout> printout = jobs_->run(job);
    if (hook_ != nullptr && job.request().kind == JobKind::scrub && printout &&
        printout->exit_code == ExitCode::failed) {
      hook_->raise({hook::EventKind::damage_found, {}, "a scrub has left damage that it cannot mend"});
    }
    return printout;
  }

  Result<Message> cancel_jobs(Channel& client) {
    RCFS_TRY(client.send({std::string(kAccepted)}, kChannelTimeout));
    const auto in_use = RCFS_TRY(use_volume());
    const std::optional<JobKind> kind = RCFS_TRY(jobs_->cancel());
    return kind ? Message{std::string(name_of(*kind))} : Message{};
  }

  Result<Message> report_status(Format format, const std::string& mountpoint, Channel& client) {
    const auto in_use = RCFS_TRY(use_volume());
    PoolStatus status = volume_.pool().glance();
    if (status.provisional) {
      // Counting the rest may take longer than the client waits for a first answer.
      RCFS_TRY(client.send({std::string(kAccepted)}, kChannelTimeout));
      status = RCFS_TRY(volume_.pool().status());
    }
    jobs_->complete(status);
    return Message{std::to_string(static_cast<int>(exit_code_for(status.state))),
                   status_report(status, mountpoint, format)};
  }

  // A copy of the mount in another namespace keeps the kernel from ending the session, so the client's word
  // does.
  Result<Message> see_unmount_through(Channel& client) {
    const std::shared_future<Status> closed = closed_;
    RCFS_TRY(client.send({std::string(kAccepted)}, kChannelTimeout));
    const Result<Message> next = client.receive(kUnmountTimeout);
    if (next && next->front() == request::kStop) {
      StopSignals::raise();
    } else if (next && next->front() == request::kAwait) {
      // At a shutdown the disks and the network go next, whoever still has the mount.
      if (const auto in_use = use_volume(); in_use && !is_ending()) {
        if (volume_.pool().writable()) RCFS_TRY(flush_while_serving(*RCFS_TRY(volume_.tree()), name_));
        if (!is_ending()) {
          RCFS_TRY(check_writes());
          return Message{std::string(request::kStillServing)};
        }
      }
    } else if (closed.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
      return fail(std::errc::operation_canceled);
    }
    RCFS_TRY(closed.get());
    return Message{};
  }

  Volume volume_;
  std::string name_;
  hook::Runner* const hook_;  // null without a hook
  std::shared_mutex mutex_;   // shared while a client uses the volume
  bool closing_ = false;
  std::promise<Status> close_promise_;
  const std::shared_future<Status> closed_ = close_promise_.get_future().share();
  std::optional<Announcer> announcer_;
  std::optional<hook::Lookout> lookout_;
  std::optional<LiveJobs> jobs_;
  std::unique_ptr<ControlServer> server_;
  std::mutex session_mutex_;  // guards the next two
  bool stopping_ = false;
  std::unique_ptr<fuse::Session> session_;
  std::jthread assessor_;  // counts the stripes of a large pool, which the mount does not wait for
};

}  // namespace

Status serve_mount(const MountCommand& command, const std::function<void()>& on_ready) {
  const StopSignals signals;
  OpenOptions open = command.options.open;
  open.mountpoint = command.mountpoint;
  open.wait_for_lock = [&signals] { return !signals.take_pending(); };
  std::optional<hook::Runner> runner;
  if (!command.options.hook.empty()) runner.emplace(command.options.hook, command.mountpoint);
  const auto give_up = [&](const Error& error) {
    // A pool that is in use is not in trouble.
    if (runner && error.code != std::errc::device_or_resource_busy) {
      runner->raise({hook::EventKind::mount_failed, {}, describe(error)});
    }
    return std::unexpected(error);
  };
  Result<Volume> volume =
      Volume::open(command.backends, open, command.options.environment, command.options.access_times);
  if (!volume) return give_up(volume.error());
  Daemon daemon(std::move(*volume), runner ? &*runner : nullptr);
  const Status started = daemon.start(command);
  if (started) {
    on_ready();
    signals.wait();
  }
  const Status stopped = daemon.stop();
  return started ? stopped : give_up(started.error());
}

}  // namespace rcfs::tools
