// Finds out whether the holder of a lease is alive.
#pragma once

#include "rcfs/backends/s3/record_object.h"

namespace rcfs::s3 {

// A holder rewrites the record this many times in a term.
inline constexpr int kRenewalsInTerm = 4;

// A holder is dead once its record has stood unchanged for a whole term of this machine's own time. For one
// thread at a time.
class LeaseWatch {
 public:
  // `self` is this connection's id as a holder.
  LeaseWatch(Client& client, RecordObject& object, std::uint64_t self)
      : client_(client), object_(object), self_(self) {}

  // Every look counts towards the term, so the members of a pool wait theirs out together.
  Result<std::optional<Glimpse>> look();

  // Waits until the lease is free or has lapsed, and yields the head that shows it. Fails with
  // `device_or_resource_busy` once the holder shows that it lives.
  Result<std::optional<RecordHead>> await_vacancy(Access access);

  [[nodiscard]] std::unexpected<Error> fail_held(const RecordHead& head) const;

 private:
  Client& client_;
  RecordObject& object_;
  const std::uint64_t self_;
  std::optional<RecordHead> seen_;
  Deadline seen_since_;
  bool seen_to_change_ = false;
};

}  // namespace rcfs::s3
