#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "rcfs/backends/backend.h"
#include "rcfs/backends/device/block_set.h"

namespace rcfs::device {

// The free blocks of a volume. It stores nothing: they are those that the table does not name. Thread-safe;
// make it with std::make_shared. No call waits for the disk unless it says so.
class Allocator : public std::enable_shared_from_this<Allocator> {
 public:
  explicit Allocator(BlockSet free) : free_(std::move(free)) {}

  // The lowest run that is long enough, or else the longest runs. None only if too few blocks are free; it
  // waits for a discard rather than say so.
  [[nodiscard]] std::optional<std::vector<Extent>> allocate(std::uint64_t blocks);
  // For blocks that hold nothing: they are new, or were allocated and never written.
  void add(std::span<const Extent> extents);
  // For blocks of `name` that nothing durable names any more. They are free once its earlier pins are gone.
  void retire(const ObjectName& name, std::vector<Extent> extents);
  // Take it before looking the name up, and keep it while reading.
  [[nodiscard]] std::shared_ptr<void> pin(const ObjectName& name);

  // What can be allocated with room left for its lists of extents, however scattered it is.
  [[nodiscard]] std::uint64_t available() const;
  [[nodiscard]] static std::uint64_t available_of(std::uint64_t blocks, std::uint64_t runs);

  // Blocks that were retired, and have been neither discarded nor used again.
  [[nodiscard]] std::uint64_t undiscarded() const;
  // Discards some of those, and waits for it. False if there were none.
  bool discard_some(RawDevice& device);

 private:
  struct Retired {
    std::uint64_t moment = 0;
    std::vector<Extent> extents;
  };

  std::optional<std::vector<Extent>> try_allocate(std::uint64_t blocks);
  void free_unpinned(const ObjectName& name);  // needs `mutex_`

  std::mutex discarding_;     // held while `being_discarded_` is not 0
  mutable std::mutex mutex_;  // guards the rest
  BlockSet free_;
  BlockSet undiscarded_;  // a part of `free_`
  std::uint64_t being_discarded_ = 0;
  std::uint64_t moment_ = 0;
  std::set<std::pair<ObjectName, std::uint64_t>> pins_;
  std::multimap<ObjectName, Retired> retired_;
};

}  // namespace rcfs::device
