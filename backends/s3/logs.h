// An object cannot grow, so a journal log is a series of them: journal/<version>/<offset>, one for each
// write.
#pragma once

#include "rcfs/backends/request.h"
#include "rcfs/backends/s3/bucket.h"
#include "rcfs/backends/s3/lease.h"

namespace rcfs::s3 {

struct Segment {
  ObjectName log;
  std::uint64_t start = 0;
  std::uint64_t size = 0;

  [[nodiscard]] std::uint64_t end() const { return start + size; }
  [[nodiscard]] std::string key() const;
  // None unless the object is one.
  [[nodiscard]] static std::optional<Segment> from(const Listed& object);
};

// Thread-safe, though appends must not overlap each other.
class Logs {
 public:
  Logs(Client& client, RecordObject& record, Lease& lease, SpaceUsage& usage)
      : client_(client), record_(record), lease_(lease), usage_(usage) {}

  Status append(const ObjectName& log, std::uint64_t offset, std::vector<Buffer> parts);
  // A segment that is missing before others reads as zeros, so that it is taken for damage and not for the
  // end.
  Result<ReadResults> read(const ObjectName& log, std::span<const ReadRange> ranges);
  Status remove(const ObjectName& log);

 private:
  using Segments = std::vector<Segment>;

  // Adds those after the last that is known.
  Status list(const ObjectName& log, Segments& known);
  Result<std::shared_ptr<const Segments>> segments_up_to(const ObjectName& log, std::uint64_t end);
  Result<Segment> segment_before(const Segment& next);
  Status store(const Segment& segment, std::vector<Buffer> parts);
  Status check_joined(const std::optional<Segment>& previous);
  void forget(const ObjectName& log);

  Client& client_;
  RecordObject& record_;
  Lease& lease_;
  SpaceUsage& usage_;

  std::mutex mutex_;  // guards the rest
  std::optional<Segment> last_written_;
  // Of the log that was read last, so that a replay lists each segment once. Never empty.
  std::shared_ptr<const Segments> last_read_;
};

[[nodiscard]] std::unexpected<Error> fail_no_object(const Client& client, const ObjectName& name);

}  // namespace rcfs::s3
