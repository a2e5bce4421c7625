// An operation that has been started, and the two ends through which its result passes.
#pragma once

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "rcfs/backends/pulse.h"
#include "rcfs/base/error.h"

namespace rcfs {

using Deadline = std::chrono::steady_clock::time_point;

// What a Pending waits on. Promise is the usual kind; a read on the caller's own ring is another.
template <typename T>
class Operation {
 public:
  virtual ~Operation() = default;
  virtual Result<T> wait(Deadline deadline) = 0;
};

// The error of a wait that reached its deadline. `location` may be empty.
[[nodiscard]] std::unexpected<Error> fail_timed_out(std::string_view location);

// May be dropped unwaited or after a timeout: the operation goes on, and owns its buffers and descriptors
// until it really ends. T may be void.
template <typename T>
class Pending {
 public:
  Pending() = default;
  explicit Pending(std::shared_ptr<Operation<T>> operation) : operation_(std::move(operation)) {}
  Pending(Pending&&) noexcept = default;
  Pending& operator=(Pending&&) noexcept = default;

  [[nodiscard]] static Pending finished(Result<T> result);

  // False if default-constructed, moved from or waited on.
  [[nodiscard]] bool valid() const { return operation_ != nullptr; }

  // Call once, on the thread that started the operation. Fails with `timed_out` at the deadline, or later
  // behind a busy link; an operation that has finished yields its result even if the deadline has passed.
  [[nodiscard]] Result<T> wait(Deadline deadline) {
    RCFS_CHECK(valid());
    return std::exchange(operation_, nullptr)->wait(deadline);
  }

 private:
  std::shared_ptr<Operation<T>> operation_;
};

// Copies share one result, which any thread may set. If the last copy goes with none set, the operation fails
// with `operation_canceled`.
template <typename T>
class Promise {
 public:
  // `location` is named if the operation times out or is cancelled. While `pulse` beats, its deadline moves
  // on.
  explicit Promise(std::string location = {}, std::shared_ptr<const Pulse> pulse = nullptr)
      : owner_(std::make_shared<Owner>()) {
    owner_->slot->location = std::move(location);
    if (pulse != nullptr) owner_->slot->started = Deadline::clock::now();
    owner_->slot->pulse = std::move(pulse);
  }

  // Call once.
  [[nodiscard]] Pending<T> pending() const { return Pending<T>(owner_->slot); }

  // Call at most once among all copies.
  void set(Result<T> result) const {
    RCFS_CHECK(!std::exchange(owner_->kept, true));
    owner_->slot->fill(std::move(result));
  }

 private:
  struct Slot final : Operation<T> {
    void fill(Result<T> value) {
      {
        const std::scoped_lock lock(mutex);
        result.emplace(std::move(value));
      }
      filled.notify_one();
    }

    Result<T> wait(Deadline deadline) override {
      std::unique_lock lock(mutex);
      const auto ready = [this] { return result.has_value(); };
      for (Deadline until = deadline; !filled.wait_until(lock, until, ready);) {
        if (pulse != nullptr) until = pulse->extend(started, deadline);
        if (until <= Deadline::clock::now()) return fail_timed_out(location);
      }
      return std::move(*result);
    }

    std::string location;
    std::shared_ptr<const Pulse> pulse;
    Deadline started;
    std::mutex mutex;
    std::condition_variable filled;
    std::optional<Result<T>> result;
  };

  struct Owner {
    ~Owner() {
      if (!kept) slot->fill(cancelled(slot->location));
    }

    std::shared_ptr<Slot> slot = std::make_shared<Slot>();
    bool kept = false;
  };

  static std::unexpected<Error> cancelled(const std::string& location) {
    return std::unexpected(
        Error{std::errc::operation_canceled,
              location.empty() ? "" : location + ": closed before the operation could run"});
  }

  std::shared_ptr<Owner> owner_;
};

template <typename T>
Pending<T> Pending<T>::finished(Result<T> result) {
  const Promise<T> promise;
  promise.set(std::move(result));
  return promise.pending();
}

}  // namespace rcfs
