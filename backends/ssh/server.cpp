#include "rcfs/backends/ssh/server.h"

#include <atomic>

#include "rcfs/backends/ssh/channel.h"
#include "rcfs/backends/ssh/served_directory.h"
#include "rcfs/base/thread_pool.h"

namespace rcfs {
namespace ssh {
namespace {

constexpr std::chrono::seconds kPatienceBeforeOpen(60);

// The thread that runs it moves the bytes, and waits for no disk once the directory is open.
class ServerSession {
 public:
  ServerSession(int input, int output, const ServeOptions& options, Doorbell doorbell)
      : options_(options),
        doorbell_(std::move(doorbell)),
        channel_(LinkEnd::server, input, output, kPatienceBeforeOpen) {}

  // Calls that have not begun are dropped. The threads are joined, and the last to end gives up the lock.
  ~ServerSession() {
    is_over_ = true;
    directory_.reset();
  }

  // Ends only with an error.
  Status run() {
    while (true) {
      doorbell_.clear();
      for (Parcel& answer : take_answers()) channel_.send(std::move(answer));
      for (Parcel& parcel : RCFS_TRY(channel_.exchange({doorbell_.fd()})))
        RCFS_TRY(accept(RCFS_TRY(decode_call(std::move(parcel)))));
    }
  }

 private:
  Status accept(SshCall call) {
    if ((call.verb == Verb::open) == directory_.has_value())
      return fail(std::errc::bad_message, "the client must name one directory, and do that first");
    if (call.verb == Verb::open) {
      channel_.set_patience(call.patience);
      directory_ = ServedDirectory::open(call.path, options_);
      return {};
    }
    TrackLoad& load = loads_.at(std::to_underlying(call.track()));
    if (!load.fits(call.weight())) return fail(std::errc::bad_message, "the client asks too much at once");
    load.add(call.weight());
    ThreadPool& threads = threads_for(call);
    threads.run([this, &load, directory = *directory_, call = std::move(call)]() mutable {
      if (is_over_) return;
      Parcel answer = encode_answer(
          call, directory ? std::move(*directory).perform(call) : std::unexpected(directory.error()));
      answer.on_sent = [&load, weight = call.weight()] { load.drop(weight); };
      {
        const std::scoped_lock lock(mutex_);
        answers_.push_back(std::move(answer));
      }
      doorbell_.ring();
    });
    return {};
  }

  ThreadPool& threads_for(const SshCall& call) {
    switch (call.verb) {
      case Verb::write:
        return commit_;
      case Verb::read:
      case Verb::compute:
        return call.verb == Verb::read && call.track() == Track::small ? small_reads_ : large_reads_;
      case Verb::put:
        return puts_;
      case Verb::remove:
      case Verb::list:
        return upkeep_;
      case Verb::settle:
        return settle_;
      default:
        return control_;
    }
  }

  std::vector<Parcel> take_answers() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(answers_, {});
  }

  const ServeOptions& options_;
  const Doorbell doorbell_;
  SshChannel channel_;
  std::optional<Result<ServedDirectory>> directory_;
  std::array<TrackLoad, kTracks> loads_;
  std::atomic<bool> is_over_ = false;
  std::mutex mutex_;
  std::vector<Parcel> answers_;  // guarded by `mutex_`

  // As in the backend below, slow work never holds up another kind, and the first two keep their order.
  ThreadPool control_{"serve-control", 1};
  ThreadPool commit_{"serve-commit", 1};
  ThreadPool small_reads_{"serve-read", 8};
  ThreadPool large_reads_{"serve-stream", 4};
  ThreadPool puts_{"serve-put", 4};
  ThreadPool upkeep_{"serve-upkeep", 2};
  ThreadPool settle_{"serve-settle", 2};  // the second is refused at once, so none queues
};

}  // namespace
}  // namespace ssh

Status serve(int input, int output, const ServeOptions& options) {
  ssh::Doorbell doorbell = RCFS_TRY(ssh::Doorbell::make());
  const Status ended = ssh::ServerSession(input, output, options, std::move(doorbell)).run();
  return ended.error().code == std::errc::connection_reset ? Status() : ended;
}

}  // namespace rcfs
