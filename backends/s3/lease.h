// The single writer's lock, and the fence that stops a writer who has lost it.
//
// Whoever takes the lease rewrites the record, and from then on no write of the record by the old holder can
// land. Time only decides when that may be tried.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "rcfs/backends/s3/record_object.h"

namespace rcfs::s3 {

// Thread-safe, except that `take`, `release` and `destroy` must not overlap each other. Once it is lost,
// calls fail with `no_lock_available`; while the record is gone, with `no_such_device`.
class Lease {
 public:
  Lease(Client& client, RecordObject& object, SpaceUsage& usage);

  [[nodiscard]] std::uint64_t holder() const { return holder_; }

  // Takes it over from the write that left `vacant`, or makes the record if there is none, and keeps renewing
  // it. False if the record has changed meanwhile.
  Result<bool> take(const std::optional<RecordHead>& vacant);

  // True from `take` to `release`, also once it is lost.
  [[nodiscard]] bool taken() const;
  // Asks no server. `read_only_file_system` unless it was taken.
  [[nodiscard]] Status check_not_lost() const;

  // Proves that nobody had taken it over when this call began. Sends `beside` too, and yields the replies.
  Result<std::vector<Reply>> confirm(std::vector<Request> beside = {});

  // After either, nobody can take it over for a whole term from the call's start.
  Status renew();
  Status change_roots(const std::function<void(std::array<std::string, 2>&)>& change);

  // Stops renewing, so that it lapses.
  void abandon();
  // Frees it at once.
  Status release();
  // Deletes the record.
  Status destroy();

 private:
  enum class State : std::uint8_t { free, held, lost };

  void keep_renewing(const std::stop_token& stop);
  Status rewrite(const std::function<void(Record&)>& change);
  Status check_still_ours(const RecordHead* head);
  void set_state(State state);

  Client& client_;
  RecordObject& object_;
  SpaceUsage& usage_;
  const std::uint64_t holder_;

  std::mutex writing_;  // held across a write of the record, and guards these two
  StoredRecord current_;
  std::uint64_t serial_ = 0;

  mutable std::mutex mutex_;  // guards these three
  State state_ = State::free;
  std::string successor_;
  Deadline last_write_;

  std::jthread renewer_;
};

[[nodiscard]] std::unexpected<Error> fail_emptied(const Client& client);

}  // namespace rcfs::s3
