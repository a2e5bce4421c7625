#include "rcfs/backends/s3/lease.h"

#include <pthread.h>
#include <unistd.h>

#include <climits>

#include "rcfs/backends/s3/bucket.h"
#include "rcfs/backends/s3/digest.h"
#include "rcfs/backends/s3/lease_watch.h"

namespace rcfs::s3 {
namespace {

std::string name_of_this_process() {
  std::array<char, HOST_NAME_MAX + 1> host{};
  ::gethostname(host.data(), HOST_NAME_MAX);
  return fmt::format("process {} on {}", ::getpid(), host.data());
}

}  // namespace

std::unexpected<Error> fail_emptied(const Client& client) {
  return fail(std::errc::no_such_device, "{}: its contents were deleted while in use; replace it",
              client.name());
}

Lease::Lease(Client& client, RecordObject& object, SpaceUsage& usage)
    : client_(client), object_(object), usage_(usage), holder_(draw_nonce()) {}

Result<bool> Lease::take(const std::optional<RecordHead>& vacant) {
  StoredRecord old;
  if (vacant) {
    std::optional<StoredRecord> found = RCFS_TRY(object_.fetch());
    if (!found || !found->record.head.is_same_write(*vacant)) return false;
    old = std::move(*found);
  }
  std::unique_lock writing(writing_);
  RecordHead& head = old.record.head;
  if (!head.has_root()) head.birth = draw_nonce();
  head.holder = holder_;
  head.holder_name = name_of_this_process();
  head.term = client_.location().lease;
  head.serial = serial_ = std::max(serial_, head.serial) + 1;
  std::optional<StoredRecord> stored = RCFS_TRY(object_.replace(old.record, old.etag));
  if (!stored || stored->record.head.holder != holder_) return false;
  current_ = std::move(*stored);
  usage_.reset(current_.record.tallies);
  writing.unlock();
  set_state(State::held);

  Status sound = vacant ? Status{} : renew();
  if (sound) sound = object_.check_conditions_hold(current_.record);
  if (!sound) {
    // The first error is the one to report, and a lease that stays behind lapses.
    std::ignore = vacant ? release() : destroy();
    set_state(State::free);
    return std::unexpected(sound.error());
  }
  renewer_ = std::jthread([this](const std::stop_token& stop) { keep_renewing(stop); });
  return true;
}

void Lease::set_state(State state) {
  const std::scoped_lock lock(mutex_);
  state_ = state;
  last_write_ = Deadline::clock::now();
}

bool Lease::taken() const {
  const std::scoped_lock lock(mutex_);
  return state_ != State::free;
}

Status Lease::check_not_lost() const {
  const std::scoped_lock lock(mutex_);
  if (state_ == State::held) return {};
  if (state_ == State::free)
    return fail(std::errc::read_only_file_system, "{}: not open for writing", client_.name());
  return fail(std::errc::no_lock_available,
              "{}: this writer's lease has lapsed, and {} has taken over; nothing more is written from here",
              client_.name(), successor_);
}

Status Lease::check_still_ours(const RecordHead* head) {
  if (head == nullptr) return fail_emptied(client_);
  if (head->holder != holder_) {
    const std::scoped_lock lock(mutex_);
    if (state_ == State::held) {
      state_ = State::lost;
      successor_ = head->holder_name.empty() ? "another writer" : head->holder_name;
    }
  }
  return check_not_lost();
}

Result<std::vector<Reply>> Lease::confirm(std::vector<Request> beside) {
  RCFS_TRY(check_not_lost());
  std::vector<Reply> replies;
  const std::optional<Glimpse> glimpse = RCFS_TRY(object_.look(std::move(beside), &replies));
  RCFS_TRY(check_still_ours(glimpse ? &glimpse->head : nullptr));
  return replies;
}

Status Lease::rewrite(const std::function<void(Record&)>& change) {
  const std::scoped_lock writing(writing_);
  RCFS_TRY(check_not_lost());
  // Of the writes that were given up on, only one can land, since all had the same condition.
  for (int round = 0; round < 2; ++round) {
    Record next = current_.record;
    next.head.serial = ++serial_;
    next.tallies = usage_.tallies();
    change(next);
    {
      const std::scoped_lock lock(mutex_);
      last_write_ = Deadline::clock::now();
    }
    std::optional<StoredRecord> found = RCFS_TRY(object_.replace(next, current_.etag));
    const bool landed = found && found->record.head.is_same_write(next.head);
    if (!landed) RCFS_TRY(check_still_ours(found ? &found->record.head : nullptr));
    if (found->record.head.serial < current_.record.head.serial) break;
    current_ = std::move(*found);
    if (landed) return {};
  }
  return fail(std::errc::io_error, "{}: the object {} was changed or rolled back while in use",
              client_.name(), kRecordKey);
}

Status Lease::renew() {
  return rewrite([](Record&) {});
}

Status Lease::change_roots(const std::function<void(std::array<std::string, 2>&)>& change) {
  return rewrite([&](Record& record) { change(record.roots); });
}

// A failure is left for the pool's next call to meet.
void Lease::keep_renewing(const std::stop_token& stop) {
  ::pthread_setname_np(::pthread_self(), "rcfs-lease");
  const auto period = client_.location().lease / kRenewalsInTerm;
  std::condition_variable_any stopped;
  std::unique_lock lock(mutex_);
  while (state_ == State::held && !stop.stop_requested()) {
    if (const Deadline due = last_write_ + period; Deadline::clock::now() < due) {
      stopped.wait_until(lock, stop, due, [] { return false; });
      continue;
    }
    lock.unlock();
    std::ignore = renew();
    lock.lock();
  }
}

void Lease::abandon() { renewer_ = {}; }

Status Lease::release() {
  abandon();
  Status released = rewrite([](Record& record) {
    record.head.holder = 0;
    record.head.holder_name.clear();
  });
  set_state(State::free);
  return released;
}

Status Lease::destroy() {
  abandon();
  const std::string key = kRecordKey;
  Status deleted = delete_objects(client_, {&key, 1}, [this] { return renew(); });
  set_state(State::free);
  // A try whose reply was lost leaves nothing to renew.
  return !deleted && deleted.error().code == std::errc::no_such_device ? Status{} : deleted;
}

}  // namespace rcfs::s3
