// Reads ahead along stripes, into a bounded cache. The kernel caches what was read; this holds what will be.
#pragma once

#include <array>
#include <condition_variable>

#include "rcfs/base/thread_pool.h"
#include "rcfs/fs/pool/commit/reclaimer.h"
#include "rcfs/fs/pool/transaction.h"

namespace rcfs {

// Thread-safe. A payload never changes and its id is never reused, so nothing here goes stale.
class ReadCache {
 public:
  ReadCache(StripeStore& store, std::uint64_t budget, bool threads);

  // Both need a run of a sealed stripe.
  Result<std::vector<Buffer>> read(const PinnedRun& run);
  void prefetch(const PinnedRun& run);

  // Returns once no read-ahead is under way.
  void settle() {
    fetchers_.drain();
    far_fetchers_.drain();
  }

 private:
  struct Chunk {
    Location location;
    bool loading = true;
    std::uint64_t served = 0;
    std::vector<Buffer> parts;  // none if the load failed
  };
  struct Stream {
    StripeId stripe;
    PayloadOffset end;
    unsigned steps = 0;
  };
  using Key = std::pair<StripeId, PayloadOffset>;

  [[nodiscard]] Location chunk_at(const StripeRecord& record, PayloadOffset at) const;
  ThreadPool& fetchers_for(const StripeRecord& record);
  bool continues_stream(Location run);
  std::shared_ptr<Chunk> find(StripeId stripe, PayloadOffset at);
  void load(const StripePin& stripe, Chunk& chunk);

  StripeStore& store_;
  const std::uint64_t budget_;

  std::mutex mutex_;
  std::condition_variable loaded_;
  LruCache<Key, std::shared_ptr<Chunk>> chunks_;
  std::uint64_t loading_bytes_ = 0;
  std::array<Stream, 8> streams_{};  // most recent first
  ThreadPool fetchers_;              // these two last, so that their jobs end before the rest goes
  ThreadPool far_fetchers_;
};

}  // namespace rcfs
