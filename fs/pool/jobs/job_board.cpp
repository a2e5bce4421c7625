#include "rcfs/fs/pool/jobs/job_board.h"

namespace rcfs {
namespace {

constexpr std::string_view kClosing = "was stopped, since the pool is being closed";

bool gives_way(const JobStatus& running, JobKind to) {
  const bool urgent = to == JobKind::repair || to == JobKind::add;
  return running.unaided || (urgent && running.kind != JobKind::repair);
}

}  // namespace

std::string_view name_of(JobKind kind) {
  switch (kind) {
    case JobKind::repair:
      return "repair";
    case JobKind::scrub:
      return "scrub";
    case JobKind::add:
      return "add";
    case JobKind::remove:
      return "remove";
    case JobKind::rebalance:
      return "rebalance";
    case JobKind::recode:
      return "recode";
  }
  std::unreachable();
}

std::string_view noun_of(JobKind kind) {
  if (kind == JobKind::add) return "addition";
  return kind == JobKind::remove ? "removal" : name_of(kind);
}

void JobBoard::wait_for_vacancy(Lock& lock, std::string_view ending) {
  if (ending_.empty()) ending_ = ending;
  ++waiting_;
  vacated_.wait(lock);
  --waiting_;
}

Status JobBoard::take_over(Lock& lock, JobKind kind, Starter starter) {
  if (starter == Starter::pool && (occupied_ || waiting_ > 0)) return fail(std::errc::operation_canceled);
  while (occupied_ && !closed_) {
    if (job_ && ending_.empty() && !gives_way(*job_, kind)) {
      return fail(std::errc::device_or_resource_busy,
                  "the pool is busy with its {}; wait for that to end, or stop it with rcfs cancel",
                  noun_of(job_->kind));
    }
    wait_for_vacancy(lock, fmt::format("gave way to the {}", noun_of(kind)));
  }
  if (closed_) return fail(std::errc::operation_canceled, "the pool is being closed");
  return {};
}

Status JobBoard::run(JobKind kind, Starter starter, const ProgressHandler& handler,
                     const std::function<Status(const Tick&)>& body) {
  Lock lock(mutex_);
  RCFS_TRY(take_over(lock, kind, starter));
  occupied_ = true;
  ending_.clear();
  job_.emplace().kind = kind;
  job_->running = true;
  job_->unaided = starter == Starter::pool;
  started_ = std::chrono::steady_clock::now();
  lock.unlock();
  bool accepted = false;
  Status outcome = body([&](Progress progress) {
    accepted = true;
    return tick(progress, handler);
  });
  lock.lock();
  if (outcome || outcome.error().code == std::errc::operation_canceled) {
    problems_.erase(kind);
  } else if (accepted) {
    problems_[kind] = describe(outcome.error());
  }
  vacate();
  return outcome;
}

Status JobBoard::tick(Progress progress, const ProgressHandler& handler) {
  const bool wanted = !handler || handler(progress);
  const std::scoped_lock lock(mutex_);
  job_->progress = progress;
  if (!wanted && ending_.empty()) ending_ = "was stopped; run it again to go on";
  if (ending_.empty()) return {};
  return fail(std::errc::operation_canceled, "the {} {}", noun_of(job_->kind), ending_);
}

void JobBoard::vacate() {
  job_.reset();
  occupied_ = false;
  vacated_.notify_all();
}

Status JobBoard::interrupt(std::string_view ending, const std::function<Status()>& step) {
  Lock lock(mutex_);
  while (occupied_) wait_for_vacancy(lock, ending);
  occupied_ = true;
  lock.unlock();
  Status outcome = step();
  lock.lock();
  problems_.clear();
  vacate();
  return outcome;
}

void JobBoard::close() {
  Lock lock(mutex_);
  closed_ = true;
  while (occupied_) wait_for_vacancy(lock, kClosing);
}

bool JobBoard::idle() const {
  const std::scoped_lock lock(mutex_);
  return !occupied_ && waiting_ == 0 && !closed_;
}

std::optional<JobStatus> JobBoard::running() const {
  const std::scoped_lock lock(mutex_);
  std::optional<JobStatus> job = job_;
  if (job) job->elapsed = std::chrono::steady_clock::now() - started_;
  return job;
}

std::string JobBoard::problem_of(JobKind kind) const {
  const std::scoped_lock lock(mutex_);
  const auto found = problems_.find(kind);
  return found == problems_.end() ? std::string() : found->second;
}

}  // namespace rcfs
