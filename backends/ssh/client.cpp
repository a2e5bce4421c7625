#include "rcfs/backends/ssh/client.h"

#include "rcfs/backends/ssh/ssh_process.h"
#include "rcfs/backends/workers.h"
#include "rcfs/base/text.h"

namespace rcfs::ssh {
namespace {

using namespace std::chrono_literals;

// When closing, the link or the disk counts as hung after this long without progress, or this long in all.
constexpr auto kLongestStall = 3s;
constexpr auto kLongestClose = 10s;
// sshd drops connections at random once ten are logging in.
constexpr unsigned kMostLoginsAtHost = 6;
constexpr auto kLoginTurnPoll = 10ms;

// Null if too many logins to that host are under way.
std::shared_ptr<void> try_login_turn(const std::string& host) {
  struct Logins {
    std::mutex mutex;
    std::map<std::string, unsigned> by_host;
  };
  static Logins& logins = *new Logins;  // a backend may outlive main
  const std::scoped_lock lock(logins.mutex);
  if (logins.by_host[host] == kMostLoginsAtHost) return nullptr;
  ++logins.by_host[host];
  return {&logins, [host](Logins* all) {
            const std::scoped_lock ending(all->mutex);
            if (--all->by_host[host] == 0) all->by_host.erase(host);
          }};
}

}  // namespace

SshClient::SshClient(std::string location, SshAddress address, SshSettings settings)
    : location_(std::move(location)), address_(std::move(address)), settings_(std::move(settings)) {}

SshClient::~SshClient() {
  if (!thread_.joinable()) return;
  {
    const std::scoped_lock lock(mutex_);
    closing_since_ = Clock::now();
  }
  doorbell_.ring();
  thread_.join();
}

// A server leaves out its own name for the directory, so that ours can stand there.
Error SshClient::located(const Error& error) const {
  std::string_view text = error.message;
  const bool continues = text.starts_with('/') || text.starts_with(':');
  if (text.starts_with('/') && location_.ends_with('/')) text.remove_prefix(1);
  return {error.code,
          continues ? location_ + std::string(text) : fmt::format("{}: {}", location_, describe(error))};
}

void SshClient::submit(SshCall call, Completion done) {
  std::unique_lock lock(mutex_);
  if (const Status admitted = admit(call); !admitted) {
    lock.unlock();
    return done(std::unexpected(located(admitted.error())));
  }
  call.id = ++last_id_;
  if (jobs_++ == 0) last_progress_ = Clock::now();
  Queue& queue = queues_.at(std::to_underlying(call.track()));
  queue.accepted.add(call.weight());
  queue.waiting.push_back({std::move(call), std::move(done)});
  lock.unlock();
  doorbell_.ring();
}

Status SshClient::admit(const SshCall& call) {
  if (end_) return std::unexpected(*end_);
  if (!call.is_within_limits()) {
    return fail(std::errc::value_too_large, "one request may move {} in {} pieces at most",
                format_size(kLargestParcelBody), kMostItems);
  }
  const TrackLoad& load = queues_.at(std::to_underlying(call.track())).accepted;
  if (load.calls >= Workers::kMostJobs ||
      (load.weight > 0 && load.weight + call.weight() > Workers::kMostBytes)) {
    return fail(std::errc::resource_unavailable_try_again,
                "not keeping up, with {} operations ({}) waiting; check the network and the disk there",
                load.calls, format_size(load.weight));
  }
  if (thread_.joinable()) return {};
  doorbell_ = RCFS_TRY(Doorbell::make());
  thread_ = std::thread(&SshClient::run, this);
  return {};
}

void SshClient::run() {
  ::pthread_setname_np(::pthread_self(), "rcfs-ssh");
  const Status talked = talk();
  const Error end = talked ? Error{std::errc::operation_canceled, "closed before the operation could end"}
                           : Error{std::errc::not_connected, describe(talked.error())};
  std::array<Queue, kTracks> queues;
  {
    const std::scoped_lock lock(mutex_);
    end_ = end;
    queues.swap(queues_);
  }
  const std::unexpected failure(located(end));
  for (const auto& [id, job] : std::exchange(unanswered_, {})) job.done(failure);
  for (const Queue& queue : queues) {
    for (const Job& job : queue.waiting) job.done(failure);
  }
}

// Succeeds if it is this side that ends the connection.
Status SshClient::talk() {
  std::shared_ptr<void> login_turn;
  while ((login_turn = try_login_turn(address_.host)) == nullptr) {
    std::this_thread::sleep_for(kLoginTurnPoll);
    if (const std::scoped_lock lock(mutex_); closing_since_) return {};
  }
  const std::unique_ptr<SshProcess> process = RCFS_TRY(SshProcess::start(command_for(address_, settings_)));
  SshChannel channel(LinkEnd::client, process->stream(), process->stream(), settings_.patience);
  // It fits one frame, and its track has the first turn, so nothing overtakes it.
  channel.send(encode_call({.verb = Verb::open, .path = address_.path, .patience = settings_.patience}));

  const Status ended = converse(channel, *process, std::move(login_turn));
  if (ended && unanswered_.empty()) process->finish(Clock::now() + kLongestStall);
  if (ended) return {};
  std::string cause = ended.error().message;
  if (ended.error().code == std::errc::connection_reset)
    cause = process->finish(Clock::now() + kLongestStall);
  std::string words = process->last_words();
  if (words.contains("Host key verification failed")) words += " Log in there once by hand, as this user.";
  return fail(std::errc::not_connected, "{}{}{}{}",
              channel.framing().is_greeted() ? "the link is down" : "cannot connect",
              cause.empty() ? "" : ": ", cause, words.empty() ? "" : " (" + words + ")");
}

Status SshClient::converse(SshChannel& channel, SshProcess& process, std::shared_ptr<void> login_turn) {
  for (std::uint64_t progress = 0;;) {
    doorbell_.clear();
    const std::uint64_t before = std::exchange(progress, channel.framing().progress());
    pulse_->count(progress - before);
    const Clock::time_point until = send_what_fits(channel, progress != before);
    if (Clock::now() >= until) return {};
    Result<std::vector<Parcel>> parcels = channel.exchange({doorbell_.fd(), process.complaints()}, until);
    process.listen();
    if (channel.framing().is_greeted()) login_turn = nullptr;
    for (Parcel& parcel : RCFS_TRY(std::move(parcels))) RCFS_TRY(deliver(std::move(parcel)));
  }
}

SshClient::Clock::time_point SshClient::send_what_fits(SshChannel& channel, bool has_progressed) {
  const std::scoped_lock lock(mutex_);
  if (has_progressed) last_progress_ = Clock::now();
  for (Queue& queue : queues_) {
    for (; !queue.waiting.empty() && queue.sent.fits(queue.waiting.front().call.weight());
         queue.waiting.pop_front()) {
      Job& job = queue.waiting.front();
      queue.sent.add(job.call.weight());
      channel.send(encode_call(job.call));
      unanswered_.emplace(job.call.id, std::move(job));
    }
  }
  for (const Track track : {Track::small, Track::commit, Track::upload, Track::download})
    channel.limit_incoming(track, queues_.at(std::to_underlying(track)).sent.largest_answer(track));
  if (!closing_since_) return Clock::time_point::max();
  if (jobs_ == 0) return *closing_since_;
  return std::min(last_progress_ + kLongestStall, *closing_since_ + kLongestClose);
}

Status SshClient::deliver(Parcel parcel) {
  const auto found = unanswered_.find(answered_id(parcel));
  if (found == unanswered_.end()) return fail(std::errc::bad_message, "it answered what was not asked");
  Result<SshAnswer> outcome = RCFS_TRY(decode_answer(found->second.call, std::move(parcel)));
  const Job job = std::move(unanswered_.extract(found).mapped());
  {
    const std::scoped_lock lock(mutex_);
    Queue& queue = queues_.at(std::to_underlying(job.call.track()));
    queue.accepted.drop(job.call.weight());
    queue.sent.drop(job.call.weight());
    --jobs_;
  }
  if (outcome) {
    for (Result<std::size_t>& range : outcome->filled) {
      if (!range) range.error() = located(range.error());
    }
  } else {
    outcome.error() = located(outcome.error());
  }
  job.done(std::move(outcome));
  return {};
}

}  // namespace rcfs::ssh
