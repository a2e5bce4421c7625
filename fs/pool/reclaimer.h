// Removes objects from the members once no root that recovery might choose, and no reader, needs them.
#pragma once

#include <map>
#include <mutex>

#include "rcfs/fs/pool/stripe_store.h"

namespace rcfs {

// Thread-safe. Objects are retired, then covered by a checkpoint that does not name them, and then collected
// once a root at least that new is on every member.
class Reclaimer {
 public:
  explicit Reclaimer(StripeStore& store) : store_(store) {}

  // A pinned stripe is not collected. Pin it under the pool's lock, while it is in the ledger or open.
  void pin(StripeId id);
  void unpin(StripeId id);

  void retire(const StripeRecord& record);
  // Covers all that is retired: call it where a checkpoint's contents are fixed.
  void cover_retired();
  // For metadata that the next root will not name.
  void cover(std::vector<StoredObject> objects);
  // Call once that root is durable.
  void release_covered();
  // These remove what was released. The second leaves pinned stripes, waits for another thread that is at it,
  // and yields whether it removed any.
  void collect_metadata();
  bool collect_data();

  // If the object's stripe is on its way out, has the object go with it, and yields true.
  bool adopt(const StoredObject& object);

  // Whether fragments of this stripe may be on the members with no record in the ledger.
  [[nodiscard]] bool is_waiting_for(StripeId id) const;
  // False while something waits for a checkpoint.
  [[nodiscard]] bool all_released() const;
  // The coded size of the data stripes that are retired and not yet removed.
  [[nodiscard]] std::uint64_t coded_bytes() const { return coded_bytes_; }

 private:
  enum class Stage { retired, covered, released };
  struct Garbage {
    Stage stage = Stage::retired;
    std::uint64_t coded = 0;
    std::vector<StoredObject> objects;
  };

  void advance(Stage from, Stage to);
  bool collect(bool metadata);

  StripeStore& store_;
  std::atomic<std::uint64_t> coded_bytes_ = 0;
  std::mutex collecting_;  // held across the removal of data
  mutable std::mutex mutex_;
  std::multimap<StripeId, Garbage> garbage_;
  std::map<StripeId, std::size_t> pins_;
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
  Buffer payload_;
};

}  // namespace rcfs
