// Decides what still fits. Guarded by the pool's lock.
#pragma once

#include "rcfs/fs/pool/members/members.h"
#include "rcfs/fs/pool/pool.h"

namespace rcfs {

// Each member keeps room for a checkpoint and a journal. Of the stripes that fit beside that, a few are the
// cleaner's, and a thirty-second of the rest is never promised, so that a full pool has dead bytes worth
// moving. Nor is the room that fragments of retired and leaving members will take.
class SpaceBudget {
 public:
  enum class Verdict { fits, needs_cleaning, full };

  explicit SpaceBudget(PoolCore& core) : core_(core) {}

  Verdict judge(Purpose purpose, std::uint64_t payload_bytes);
  Usage usage();

  // Whether the open stripe can be sealed and still leave room for a checkpoint.
  bool can_seal();
  // False if another program has taken the reserve. New tables that do not fit would stop every commit.
  [[nodiscard]] bool can_rewrite_catalog() const;

 private:
  [[nodiscard]] std::uint64_t room_to_compact() const;
  void refresh();
  std::uint64_t capacity();

  PoolCore& core_;
  std::optional<std::pair<std::uint64_t, std::uint64_t>> basis_;  // the count of changes, and the bytes owed
  std::uint64_t room_for_writers_ = 0;                            // as payload
  std::uint64_t stripes_for_writers_ = 0;
  std::uint64_t stripes_for_cleaner_ = 0;
};

}  // namespace rcfs
