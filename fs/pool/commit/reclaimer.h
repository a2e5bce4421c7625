// Removes objects from the members once no root that recovery might choose, and no reader, needs them.
#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <set>

#include "rcfs/fs/pool/stripes/stripe_store.h"

namespace rcfs {

// Thread-safe. Objects are retired, then covered by a checkpoint that does not name them, and then collected
// once a root at least that new is on every member.
class Reclaimer {
 public:
  using Moment = Id<struct ReclaimerMomentTag>;

  explicit Reclaimer(StripeStore& store) : store_(store) {}

  // What the stripe gives up after this moment is not collected until `unpin`. Pin it under the pool's lock,
  // while it is in the ledger.
  Moment pin(StripeId id);
  void unpin(StripeId id, Moment pinned);

  // For whoever may store a fragment where an earlier copy of it waits to be removed. While the result lives,
  // nothing of the stripe is removed, and `reprieve` takes such objects off the list.
  [[nodiscard]] std::shared_ptr<void> hold(StripeId id);
  void reprieve(const StripeRecord& record);

  // Call these under the pool's lock, with the change to the ledger: for a stripe or a writing of it that is
  // struck out, and for the old copies of fragments that have moved.
  void retire(const StripeRecord& record);
  void retire_moved(const StripeRecord& before, const StripeRecord& after);
  // Call it under the pool's lock, where a commit's contents are fixed.
  void cut();
  // Covers all that was cut: call it when a checkpoint begins.
  void cover_retired();
  // For metadata that the next root will not name.
  void cover(std::vector<StoredObject> objects);
  // Call once that root is durable.
  void release_covered();
  // These remove what was released. The second leaves pinned stripes, waits for another thread that is at it,
  // and yields whether it removed any.
  void collect_metadata();
  bool collect_data();

  // Whether the object is on its way out. If the same writing of its stripe is, it is put on that way.
  bool adopt(const StoredObject& object);

  // Whether fragments of this stripe may be on the members with no record in the ledger.
  [[nodiscard]] bool is_waiting_for(StripeId id) const;
  // False while something waits for a checkpoint.
  [[nodiscard]] bool all_released() const;
  // The room that removing the retired data will give to new stripes.
  [[nodiscard]] std::uint64_t coded_bytes() const { return coded_bytes_; }
  // The same, as the room that each member will get back.
  [[nodiscard]] std::map<MemberId, std::uint64_t> bytes_by_member() const;

 private:
  enum class Stage { retired, cut, covered, released, being_removed };
  struct Garbage {
    Stage stage = Stage::retired;
    Moment retired_at;
    Version whole;  // the writing, if all of it goes
    std::uint64_t coded = 0;
    std::uint64_t fragment_size = 0;
    std::vector<StoredObject> objects;
  };

  void enter(StripeId id, Garbage garbage);
  void advance(Stage from, Stage to);
  bool collect(bool metadata);

  StripeStore& store_;
  std::atomic<std::uint64_t> coded_bytes_ = 0;
  std::mutex collecting_;  // held across the removal of data
  mutable std::mutex mutex_;
  std::condition_variable removed_;
  Moment now_;
  std::multimap<StripeId, Garbage> garbage_;
  std::multiset<std::pair<StripeId, Moment>> pins_;
};

// Keeps one stripe readable: from memory if it was not yet durable when pinned, else by its record.
class StripePin {
 public:
  StripePin(Reclaimer& reclaimer, StripeRecord record);
  explicit StripePin(Buffer payload) : payload_(std::move(payload)) {}
  ~StripePin();
  StripePin(const StripePin&) = delete;
  StripePin& operator=(const StripePin&) = delete;

  [[nodiscard]] bool in_memory() const { return reclaimer_ == nullptr; }
  [[nodiscard]] const Buffer& payload() const { return payload_; }
  [[nodiscard]] const StripeRecord& record() const { return record_; }
  [[nodiscard]] std::uint64_t length() const { return in_memory() ? payload_.size() : record_.length; }

 private:
  Reclaimer* reclaimer_ = nullptr;
  StripeRecord record_;
  Reclaimer::Moment pinned_;
  Buffer payload_;
};

}  // namespace rcfs
