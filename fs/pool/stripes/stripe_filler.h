// The open stripe, which collects appended bytes, and the sealed ones on their way to the members.
#pragma once

#include <condition_variable>

#include "rcfs/base/thread_pool.h"
#include "rcfs/fs/pool/catalog/ledger.h"
#include "rcfs/fs/pool/commit/frame.h"
#include "rcfs/fs/pool/stripes/stripe_store.h"

namespace rcfs {

// Guarded by the pool's lock, which the calls that take it may release for a while.
class StripeFiller {
 public:
  using Lock = std::unique_lock<std::mutex>;

  StripeFiller(std::mutex& pool_mutex, StripeStore& store, Ledger& ledger, const Coding& full, bool threads);

  // Recovery: takes in a frame's bytes, and then makes `open` the open stripe.
  Status replay(const PayloadRun& run);
  void resume(StripeId open);

  // Call it after `drain`. The open stripe goes on in the new coding, which must hold as much as the old.
  void recode(const Coding& full);

  // The open stripe's end, with the room that is left.
  [[nodiscard]] Location next() const;
  // How many stripes appending this much could seal.
  [[nodiscard]] std::uint64_t stripes_sealed_by(std::uint64_t bytes) const;
  [[nodiscard]] std::uint64_t sealed_count() const { return sealed_.size(); }

  std::vector<Location> append(Bytes bytes, bool aligned);
  // Seals the open stripe, unless it is empty.
  void seal();
  // Starts writing what was sealed. Call it after each transaction.
  void dispatch(Lock& lock);

  // The payload so far, if the stripe is not in the ledger yet.
  [[nodiscard]] std::optional<Buffer> find(StripeId id) const;

  // Whether a transaction may seal another stripe now. If not, call `wait_for_slot` and ask again.
  [[nodiscard]] bool has_slot() const;
  Status wait_for_slot(Lock& lock);

  // Returns with every sealed stripe in the ledger. One that failed stays readable, and is tried again here.
  Status drain(Lock& lock);

  // The open stripe's bytes: all of them, or those that no earlier call took.
  PayloadRun take_for_journal(bool all);

 private:
  enum class Stage { queued, writing, failed };
  struct Sealed {
    Buffer memory;
    std::uint64_t length = 0;
    Stage stage = Stage::queued;
    Error error;
  };

  [[nodiscard]] bool any_in(Stage stage) const;
  void write(StripeId id, const Coding& coding, const Buffer& memory, std::uint64_t length);

  std::mutex& pool_mutex_;
  StripeStore& store_;
  Ledger& ledger_;
  Coding full_;
  std::uint64_t capacity_;
  std::size_t most_sealed_;

  StripeId open_id_{1};
  Buffer open_memory_;  // bytes below `open_length_` never change, so readers share them
  std::uint64_t open_length_ = 0;
  std::uint64_t journaled_length_ = 0;

  std::map<StripeId, Sealed> sealed_;
  std::size_t drainers_ = 0;
  std::condition_variable changed_;
  ThreadPool writers_;  // last, so that its jobs end before the rest goes
};

}  // namespace rcfs
