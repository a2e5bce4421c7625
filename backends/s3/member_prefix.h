// The prefix of a bucket as the place of a member: what stands there, and who may change it.
#pragma once

#include <atomic>

#include "rcfs/backends/s3/empty_shards.h"
#include "rcfs/backends/s3/lease_watch.h"
#include "rcfs/backends/s3/objects.h"

namespace rcfs::s3 {

// The calls are those of Backend, and block. The first five must not overlap each other.
class MemberPrefix {
 public:
  MemberPrefix(std::string name, BucketLocation location) : client_(std::move(name), std::move(location)) {}

  Result<Survey> survey();
  Status lock(Access access);
  Status format();
  Status unformat();
  Result<Space> probe();

  Result<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard);
  Status remove(std::span<const ObjectName> names);
  Objects& objects() { return objects_; }
  [[nodiscard]] std::shared_ptr<const Pulse> pulse() const { return client_.pulse(); }

  // Frees the lease if that is safe and the server answers soon, and makes the calls under way fail.
  void close();

 private:
  Result<Survey::Contents> classify();
  Status check_empty();
  Status take_lease(const std::optional<RecordHead>& vacant);
  // Yields the bytes in use.
  Result<std::uint64_t> check_intact();

  Client client_;
  SpaceUsage usage_;
  RecordObject record_{client_};
  Lease lease_{client_, record_, usage_};
  LeaseWatch watch_{client_, record_, lease_.holder()};
  Objects objects_{client_, record_, lease_, usage_};
  EmptyShards empty_shards_{client_, usage_};

  bool reading_ = false;
  std::atomic<bool> bucket_seen_ = false;
  std::atomic<std::uint64_t> birth_ = 0;  // of the member that was found here
  std::atomic<unsigned> removals_ = 0;    // under way
  std::timed_mutex tenure_;               // held while the lease is taken or given up
};

}  // namespace rcfs::s3
