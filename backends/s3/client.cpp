#include "rcfs/backends/s3/client.h"

#include <algorithm>
#include <list>

#include "rcfs/backends/request.h"
#include "rcfs/backends/s3/digest.h"
#include "rcfs/backends/s3/verdict.h"
#include "rcfs/base/text.h"

namespace rcfs::s3 {
namespace {

constexpr unsigned kMostTries = 9;
constexpr unsigned kMostTriesToConnect = 6;
// The first pause is this share of the timeout, and each one after it twice as long.
constexpr int kPausesInTimeout = 512;
constexpr int kSilencesInTimeout = 3;
constexpr std::uint64_t kFewestBytesASecond = 16 * kKiB;
constexpr std::chrono::milliseconds kLongestPoll{100};
constexpr std::size_t kLongestComplaint = 600;

// A server's words may quote the request.
std::string fit_to_show(std::string text, const Credentials& keys) {
  for (const std::string& hidden : {keys.token, keys.secret, keys.key}) {
    // Anything shorter would also be found inside ordinary words.
    if (hidden.size() < 8) continue;
    for (std::size_t at = 0; (at = text.find(hidden, at)) != std::string::npos;) {
      text.replace(at, hidden.size(), "***");
    }
  }
  return printable(text.substr(0, kLongestComplaint));
}

}  // namespace

// The requests of one call.
class Client::Batch {
 public:
  Batch(Client& client, std::span<const Request> requests)
      : client_(client), timeout_(client.location_.timeout), requests_(requests), replies_(requests.size()) {
    const std::scoped_lock lock(client_.mutex_);
    ++client_.batches_;
    if (client_.idle_.empty()) client_.idle_.push_back(std::make_unique<Connections>());
    connections_ = std::move(client_.idle_.back());
    client_.idle_.pop_back();
  }

  ~Batch() {
    for (const Task& task : tasks_) report_doubt(task);
    tasks_.clear();
    const std::scoped_lock lock(client_.mutex_);
    client_.idle_.push_back(std::move(connections_));
    --client_.batches_;
    client_.changed_.notify_all();
  }

  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;

  Result<std::vector<Reply>> run() {
    while (next_ < requests_.size() || !tasks_.empty()) {
      RCFS_TRY(client_.check_not_ended());
      const auto rest = std::chrono::ceil<std::chrono::milliseconds>(resume_ - Deadline::clock::now());
      if (rest.count() <= 0) RCFS_TRY(start_tasks());
      connections_->advance(rest.count() > 0 ? std::min(rest, kLongestPoll) : kLongestPoll);
      for (auto task = tasks_.begin(); task != tasks_.end();) {
        task = RCFS_TRY(follow(*task)) ? tasks_.erase(task) : std::next(task);
      }
    }
    return std::move(replies_);
  }

 private:
  struct Task {
    std::size_t index = 0;
    std::string body_hash;
    unsigned tries = 0;
    std::uint64_t furthest = 0;  // the most bytes that one try has moved
    Deadline first_start;
    Deadline start;
    std::shared_ptr<const Account> account;
    std::unique_ptr<Exchange> exchange;  // none between tries
  };

  Status start_tasks() {
    while (next_ < requests_.size() && tasks_.size() < Connections::kMost) {
      Result<std::string> hash = sha256_in_hex(requests_[next_].body);
      if (!hash) return fail(hash.error().code, "{}: {}", client_.name_, hash.error().message);
      Task& task = tasks_.emplace_back();
      task.index = next_++;
      task.body_hash = std::move(*hash);
    }
    for (Task& task : tasks_) {
      if (task.exchange) continue;
      const Request& request = requests_[task.index];
      if (request.permit) RCFS_TRY(request.permit());
      task.account = RCFS_TRY(client_.account());
      task.start = Deadline::clock::now();
      if (task.tries++ == 0) task.first_start = task.start;
      task.exchange = std::make_unique<Exchange>(*connections_, *task.account, request, task.body_hash);
    }
    return {};
  }

  [[nodiscard]] std::optional<Setback> judge_pace(const Task& task) const {
    const Request& request = requests_[task.index];
    const Deadline now = Deadline::clock::now();
    const std::chrono::seconds for_bytes((size_of(request.body) + size_of(request.into)) /
                                         kFewestBytesASecond);
    const bool silent = now - task.exchange->last_progress() > timeout_ / kSilencesInTimeout;
    // It may be one of many on a narrow link.
    if (!silent && now < client_.pulse_->extend(task.start, task.start + timeout_ + for_bytes)) return {};
    return Setback{Setback::Remedy::retry,
                   {std::errc::timed_out,
                    fmt::format("{} {}; check the server and the network", task.account->location.endpoint,
                                silent ? "does not answer" : "answers too slowly")}};
  }

  // As its try ends.
  void report_doubt(const Task& task) const {
    const Request& request = requests_[task.index];
    if (request.on_doubt && task.exchange && task.exchange->is_in_doubt()) request.on_doubt();
  }

  // Bytes that move a second time are no progress: each try fills the socket of a server that hangs.
  void feed_pulse(Task& task) const {
    const std::uint64_t fresh = subtract_or_zero(task.exchange->bytes_moved(), task.furthest);
    task.furthest += fresh;
    if (requests_[task.index].feeds_pulse) client_.pulse_->count(fresh);
  }

  // Yields whether the task has its answer.
  Result<bool> follow(Task& task) {
    if (!task.exchange) return false;
    feed_pulse(task);
    const bool ended = task.exchange->result().has_value();
    const std::optional<Setback> setback =
        ended ? judge(*task.exchange, requests_[task.index], *task.account) : judge_pace(task);
    if (setback || ended) report_doubt(task);
    if (setback) {
      task.exchange.reset();
      RCFS_TRY(plan_next_try(task, *setback));
      return false;
    }
    if (ended) replies_[task.index] = std::move(task.exchange->reply());
    return ended;
  }

  // The whole batch pauses, so that a server which is overloaded gets no new requests either.
  Status plan_next_try(const Task& task, const Setback& setback) {
    using enum Setback::Remedy;
    const std::chrono::nanoseconds half = timeout_ * (1 << task.tries) / (4 * kPausesInTimeout);
    const std::chrono::nanoseconds jitter(draw_nonce() % static_cast<std::uint64_t>(half.count()));
    const Deadline again =
        Deadline::clock::now() + std::max<std::chrono::nanoseconds>(half + jitter, setback.asked_to_wait);
    const bool can_help =
        setback.remedy == other_keys ? client_.renew_keys(*task.account) : setback.remedy != none;
    if (can_help && task.tries < (setback.remedy == reconnect ? kMostTriesToConnect : kMostTries) &&
        again < task.first_start + timeout_) {
      resume_ = std::max(resume_, again);
      return {};
    }
    return fail(setback.error.code, "{}: {}", client_.name_,
                fit_to_show(setback.error.message, task.account->credentials));
  }

  Client& client_;
  const std::chrono::nanoseconds timeout_;
  const std::span<const Request> requests_;
  std::vector<Reply> replies_;
  std::unique_ptr<Connections> connections_;
  std::list<Task> tasks_;
  std::size_t next_ = 0;
  Deadline resume_;
};

Client::Client(std::string name, BucketLocation location)
    : name_(std::move(name)), location_(std::move(location)) {}

Client::~Client() = default;

Result<std::shared_ptr<const Account>> Client::account() {
  {
    const std::scoped_lock lock(mutex_);
    if (account_) return account_;
  }
  Result<Account> found = source_.look_up(location_);
  if (!found) return fail(found.error().code, "{}: {}", name_, found.error().message);
  const std::scoped_lock lock(mutex_);
  if (!account_) account_ = std::make_shared<const Account>(std::move(*found));
  return account_;
}

bool Client::renew_keys(const Account& refused) {
  const Result<Account> found = source_.look_up(location_);
  if (!found || found->credentials == refused.credentials) return false;
  const std::scoped_lock lock(mutex_);
  account_ =
      std::make_shared<const Account>(Account{refused.location, found->credentials, refused.ca_bundle});
  return true;
}

Result<std::vector<Reply>> Client::perform(std::span<const Request> requests) {
  return Batch(*this, requests).run();
}

Result<Reply> Client::perform(const Request& request) {
  return std::move(RCFS_TRY(perform(std::span(&request, 1))).front());
}

Status Client::pause(std::chrono::nanoseconds duration) {
  const Deadline until = Deadline::clock::now() + duration;
  {
    std::unique_lock lock(mutex_);
    while (Deadline::clock::now() < std::min(until, end_)) changed_.wait_until(lock, std::min(until, end_));
  }
  return check_not_ended();
}

Status Client::check_not_ended() {
  const std::scoped_lock lock(mutex_);
  if (Deadline::clock::now() < end_) return {};
  return fail(std::errc::operation_canceled, "{}: closed before the server answered", name_);
}

void Client::end_at(Deadline end) {
  const std::scoped_lock lock(mutex_);
  end_ = end;
  changed_.notify_all();
}

void Client::end() {
  end_at(Deadline::clock::now());
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, 5 * kLongestPoll, [this] { return batches_ == 0; });
}

}  // namespace rcfs::s3
