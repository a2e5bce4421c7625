// A member's objects: fragments under the names that a directory gives them, logs in segments, and the roots
// in the record.
#pragma once

#include "rcfs/backends/s3/logs.h"

namespace rcfs::s3 {

// Thread-safe. The calls are those of Backend, and block.
class Objects {
 public:
  Objects(Client& client, RecordObject& record, Lease& lease, SpaceUsage& usage)
      : client_(client), record_(record), lease_(lease), usage_(usage), logs_(client, record, lease, usage) {}

  Result<ReadResults> read(const ObjectName& name, std::span<const ReadRange> ranges);
  Status put(const ObjectName& name, const std::vector<Buffer>& parts);
  Status write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts);
  Status remove(std::span<const ObjectName> names);
  // Does not check that the place is still a member.
  Result<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard);

  // All but the record. Objects with names that rcfs never gives are left.
  Status remove_all();

 private:
  Result<ReadResults> read_root(const ObjectName& name, std::span<const ReadRange> ranges);
  Result<ReadResults> read_fragment(const ObjectName& name, std::span<const ReadRange> ranges);
  Status remove_fragments(std::span<const ObjectName> names);

  Client& client_;
  RecordObject& record_;
  Lease& lease_;
  SpaceUsage& usage_;
  Logs logs_;
};

}  // namespace rcfs::s3
