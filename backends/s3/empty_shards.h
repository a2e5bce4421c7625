// The pool lists all 256 shards, several at once, and most of them are empty unless the member holds
// terabytes.
#pragma once

#include <bitset>

#include "rcfs/backends/s3/client.h"
#include "rcfs/backends/s3/usage.h"

namespace rcfs::s3 {

// Spares such a scan its requests for a run of empty shards. Thread-safe.
class EmptyShards {
 public:
  struct Run {
    unsigned next = 0;
    unsigned end = 0;
    Tallies changes_ended{};
    Deadline stale;
  };

  EmptyShards(Client& client, SpaceUsage& usage) : client_(client), usage_(usage) {}

  // The run that follows this shard, by one request.
  Result<Run> find_after(unsigned shard);
  void remember(const Run& run);

  // Whether this shard was empty a moment ago and has not been written since. A run answers for each once.
  bool pass(unsigned shard);

 private:
  Client& client_;
  SpaceUsage& usage_;
  std::mutex mutex_;  // guards the rest
  Run run_;
  std::bitset<list_shards(ObjectKind::data)> passed_;
};

}  // namespace rcfs::s3
