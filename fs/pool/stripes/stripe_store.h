// Puts stripes on the members and gets them back. It holds no records: its callers do.
#pragma once

#include <atomic>
#include <mutex>
#include <set>

#include "rcfs/codec/plan.h"
#include "rcfs/fs/pool/lru_cache.h"
#include "rcfs/fs/pool/stripes/fragment.h"
#include "rcfs/fs/pool/stripes/pace.h"
#include "rcfs/fs/pool/stripes/placer.h"
#include "rcfs/fs/pool/stripes/traffic.h"

namespace rcfs {

struct StoredObject {
  MemberId member;
  ObjectName name;

  friend bool operator==(const StoredObject&, const StoredObject&) = default;
};

std::vector<StoredObject> objects_of(const StripeRecord& record);

// Thread-safe. It never touches the catalog or the pool's lock, so the catalog can stand on it.
class StripeStore {
 public:
  struct FragmentWrite {
    unsigned node = 0;
    MemberId target;
    FragmentImage image;
  };
  using StripeName = std::pair<StripeId, Version>;

  StripeStore(PoolId pool, Members& members, std::uint64_t head_cache_bytes);

  [[nodiscard]] PoolId pool() const { return pool_; }
  [[nodiscard]] Members& members() const { return members_; }
  [[nodiscard]] Placer& placer() { return placer_; }
  [[nodiscard]] Traffic& traffic() { return traffic_; }
  [[nodiscard]] Pace& pace() { return pace_; }

  // Must precede any write.
  void start_epoch(EpochNumber epoch);
  Version next_version();
  // Versions from this one on were given out since the pool was opened.
  [[nodiscard]] Version first_version() const { return Version(first_version_); }

  // The members for a new stripe.
  Booking place(StripeId id, const Coding& coding);

  // Encodes and stores the first `length` bytes of `payload`, which has the coding's capacity and is zero
  // after them. Success means durable on n members, or on all that are online; for the catalog, full members
  // may be left out while n-k+1 copies remain. Failure leaves nothing behind.
  Result<StripeRecord> write(StripeId id, const Coding& coding, const Buffer& payload, std::uint64_t length,
                             const Booking& booking);

  // Stores bytes as a catalog stripe: n-k+2 copies, or one for each member.
  Result<StripeRecord> write_mirrored(Bytes bytes);

  // Stores fragments, moving each on to another member if its target fails, and notes the holders in the
  // record. Returns the nodes stored; `out_of_space` is set if one was left out for want of room.
  codec::NodeSet put(StripeRecord& record, std::vector<FragmentWrite> writes, bool& out_of_space);

  // Verified payload bytes. Damage that it had to read around is counted, and noted for `take_damaged`.
  Result<std::vector<Buffer>> read(const StripeRecord& record, PayloadOffset offset, std::uint64_t length);

  // A member on which this fails is marked for an audit.
  void remove(std::span<const StoredObject> objects);

  // Counts one error against the holder of each of these fragments.
  void blame(const StripeRecord& record, codec::NodeSet nodes);

  // Queues a stripe for healing. False if it is queued already, or the queue is full.
  bool note_damaged(StripeName stripe);
  std::set<StripeName> take_damaged();

  // Verified heads, known by their hash. `find_head` yields an empty buffer on a miss.
  Buffer find_head(std::uint64_t head_hash);
  void keep_head(std::uint64_t head_hash, const Buffer& head);

 private:
  const PoolId pool_;
  Members& members_;
  Placer placer_;
  Traffic traffic_;
  Pace pace_;
  std::atomic<std::uint64_t> first_version_ = 0;
  std::atomic<std::uint64_t> last_version_ = 0;

  mutable std::mutex mutex_;
  LruCache<std::uint64_t, Buffer> heads_;
  std::set<StripeName> damaged_;
};

}  // namespace rcfs
