// Reads the member's record, and replaces it only if it has not changed since.
#pragma once

#include <atomic>

#include "rcfs/backends/s3/client.h"
#include "rcfs/backends/s3/record.h"

namespace rcfs::s3 {

struct Glimpse {
  RecordHead head;
  // Since it was written, by the server's own clock. Zero if the server does not say.
  std::chrono::seconds age{};
};

struct StoredRecord {
  Record record;
  std::string etag;
};

// Thread-safe. Calls yield nothing where there is no record.
class RecordObject {
 public:
  explicit RecordObject(Client& client) : client_(client) {}

  // Sends the requests of `beside` at the same time, and leaves their replies in `replies`.
  Result<std::optional<Glimpse>> look(std::vector<Request> beside = {},
                                      std::vector<Reply>* replies = nullptr);
  Result<std::optional<StoredRecord>> fetch();

  // Writes it if the object has this ETag, or does not exist if that is empty. Yields what stands there
  // afterwards, which is this record also when an earlier try of the same write had landed.
  Result<std::optional<StoredRecord>> replace(Record& record, const std::string& etag);

  // Fails with `not_supported` if the server takes a write whose condition is false. `current` must be ours,
  // and have been written by a `replace` with an ETag.
  Status check_conditions_hold(Record current);

  // For a reader, who keeps no writer out. Once the roots are noted, the check fails with
  // `device_or_resource_busy` if they have changed; until then it asks nothing.
  Status note_roots();
  Status check_roots_unchanged();

  // The header, as this server wants it.
  [[nodiscard]] std::string if_match(std::string_view etag) const;

 private:
  Result<std::uint64_t> hash_roots();

  Client& client_;
  std::atomic<std::uint64_t> noted_roots_ = 0;  // their hash, which is never 0
  // Some servers, Ceph's among them, match an ETag only without its quotes.
  std::atomic<bool> bare_etags_ = false;
};

}  // namespace rcfs::s3
