// One connection to a server, from its first call to its end. It is never made again: a lock lasts only as
// long as its connection, so whoever needs the place after that must start over.
#pragma once

#include <map>
#include <thread>

#include "rcfs/backends/ssh/address.h"
#include "rcfs/backends/ssh/answer.h"
#include "rcfs/backends/ssh/channel.h"

namespace rcfs::ssh {

class SshProcess;

// Thread-safe. Errors name `location`; those of the link itself are `not_connected`.
class SshClient {
 public:
  // Called once, on any thread, and must not block.
  using Completion = std::function<void(Result<SshAnswer>)>;

  SshClient(std::string location, SshAddress address, SshSettings settings);
  // Lets the calls finish while they make progress, and waits briefly for the server to give up its lock.
  ~SshClient();

  // Fails at once if the link is down or too much is waiting.
  void submit(SshCall call, Completion done);

  // Counts the bytes that came, and those that the server has acknowledged.
  [[nodiscard]] std::shared_ptr<const Pulse> pulse() const { return pulse_; }

 private:
  using Clock = SshChannel::Clock;

  struct Job {
    SshCall call;
    Completion done;
  };
  struct Queue {
    std::deque<Job> waiting;
    TrackLoad accepted;  // waiting or sent
    TrackLoad sent;
  };

  Status admit(const SshCall& call);  // needs `mutex_`
  void run();
  Status talk();
  Status converse(SshChannel& channel, SshProcess& process, std::shared_ptr<void> login_turn);
  // Yields when to stop waiting for the answers, which is never unless the client is closing.
  Clock::time_point send_what_fits(SshChannel& channel, bool has_progressed);
  Status deliver(Parcel parcel);
  [[nodiscard]] Error located(const Error& error) const;

  const std::string location_;
  const SshAddress address_;
  const SshSettings settings_;
  const std::shared_ptr<Pulse> pulse_ = std::make_shared<Pulse>();
  std::map<std::uint64_t, Job> unanswered_;  // the thread's own

  std::mutex mutex_;  // guards the rest
  std::array<Queue, kTracks> queues_;
  std::size_t jobs_ = 0;
  std::uint64_t last_id_ = 0;
  Clock::time_point last_progress_;
  std::optional<Clock::time_point> closing_since_;
  std::optional<Error> end_;
  Doorbell doorbell_;  // these two are set once, by the first call
  std::thread thread_;
};

}  // namespace rcfs::ssh
