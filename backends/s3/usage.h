// How many bytes a member holds, which S3 tells only through a listing of everything.
#pragma once

#include <array>
#include <cstdint>
#include <mutex>

#include "rcfs/backends/backend.h"

namespace rcfs::s3 {

// One for the journal, one for the catalog, and one for each shard of the data.
using Tallies = std::array<std::uint64_t, 2 + list_shards(ObjectKind::data)>;

// Follows each change. What a crash or a failed request leaves uncounted is put right when its folder is next
// listed, as the pool does after either. Thread-safe.
class SpaceUsage {
 public:
  // Spans a change to one folder.
  class Change {
   public:
    Change(SpaceUsage& usage, const ObjectName& name);
    ~Change();
    Change(const Change&) = delete;
    Change& operator=(const Change&) = delete;

    void count(std::uint64_t removed, std::uint64_t added);

   private:
    SpaceUsage& usage_;
    std::size_t folder_;
  };

  // Spans a listing of one folder.
  class Recount {
   public:
    Recount(SpaceUsage& usage, ObjectKind kind, unsigned shard);

    void finish(std::uint64_t listed);

   private:
    SpaceUsage& usage_;
    std::size_t folder_;
    std::uint64_t ended_before_;
  };

  void reset(const Tallies& tallies);
  [[nodiscard]] Tallies tallies() const;

  // Whether no change to a shard of the data was under way when `changes_ended` yielded `then`, or has begun
  // since.
  [[nodiscard]] bool is_unchanged(unsigned shard, const Tallies& then) const;
  [[nodiscard]] Tallies changes_ended() const;

 private:
  mutable std::mutex mutex_;  // guards the rest
  Tallies bytes_{};
  Tallies changes_begun_{};
  Tallies changes_ended_{};
};

[[nodiscard]] std::uint64_t total_of(const Tallies& tallies);

}  // namespace rcfs::s3
