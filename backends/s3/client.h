// Sends requests to one bucket, several at once, and tries them again within bounds.
#pragma once

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <span>

#include "rcfs/backends/pending.h"
#include "rcfs/backends/s3/account.h"
#include "rcfs/backends/s3/message.h"
#include "rcfs/backends/s3/open_deletions.h"

namespace rcfs::s3 {

class Connections;

// Thread-safe. Calls block, and their errors name the location.
class Client {
 public:
  // `name` is the location as the user gave it. Does no I/O.
  Client(std::string name, BucketLocation location);
  ~Client();

  [[nodiscard]] const std::string& name() const { return name_; }
  // As it was given.
  [[nodiscard]] const BucketLocation& location() const { return location_; }
  // Counts the bodies that are sent and received.
  [[nodiscard]] std::shared_ptr<const Pulse> pulse() const { return pulse_; }
  // The first success settles the endpoint and the region for good.
  Result<std::shared_ptr<const Account>> account();

  // The first request that fails for good breaks off the others. A bucket that does not exist is
  // `no_such_device`, and a server that stays silent `timed_out`.
  Result<std::vector<Reply>> perform(std::span<const Request> requests);
  Result<Reply> perform(const Request& request);

  [[nodiscard]] OpenDeletions& deletions() { return deletions_; }

  // Fails early once the client has ended.
  Status pause(std::chrono::nanoseconds duration);

  // From then on every call fails, those under way included.
  void end_at(Deadline end);
  // Ends it now, and gives the calls under way a moment to notice.
  void end();

 private:
  class Batch;

  [[nodiscard]] Status check_not_ended();
  // Reads the files again. Yields whether the keys are now other than those of `refused`.
  bool renew_keys(const Account& refused);

  const std::string name_;
  const BucketLocation location_;
  const AccountSource source_;
  const std::shared_ptr<Pulse> pulse_ = std::make_shared<Pulse>();
  OpenDeletions deletions_;

  std::mutex mutex_;  // guards the rest
  std::condition_variable changed_;
  std::shared_ptr<const Account> account_;
  std::vector<std::unique_ptr<Connections>> idle_;
  std::size_t batches_ = 0;
  Deadline end_ = Deadline::max();
};

}  // namespace rcfs::s3
