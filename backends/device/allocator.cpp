#include "rcfs/backends/device/allocator.h"

#include <algorithm>

namespace rcfs::device {
namespace {

// Reads and writes may have to wait for a discard.
constexpr std::uint64_t kLargestDiscard = 64 * kMiB / kBlockSize;
// A list takes two blocks for 65 extents at worst, and a log that grows has two lists for a moment.
constexpr std::uint64_t kRunsForEachListBlock = 16;
constexpr std::uint64_t kSpareListBlocks = 64;

}  // namespace

std::optional<std::vector<Extent>> Allocator::allocate(std::uint64_t blocks) {
  if (auto extents = try_allocate(blocks)) return extents;
  const std::scoped_lock no_discard(discarding_);
  return try_allocate(blocks);
}

std::optional<std::vector<Extent>> Allocator::try_allocate(std::uint64_t blocks) {
  const std::scoped_lock lock(mutex_);
  if (blocks > free_.blocks()) return std::nullopt;
  std::vector<Extent> extents;
  while (blocks > 0) {
    const std::optional<Extent> fit = free_.first_fit(blocks);
    const Extent taken = extents.emplace_back(fit ? *fit : free_.longest());
    free_.remove(taken);
    undiscarded_.remove(taken);
    blocks -= taken.blocks;
  }
  std::ranges::sort(extents, {}, &Extent::start);
  return extents;
}

void Allocator::add(std::span<const Extent> extents) {
  const std::scoped_lock lock(mutex_);
  for (const Extent extent : extents) free_.add(extent);
}

void Allocator::retire(const ObjectName& name, std::vector<Extent> extents) {
  const std::scoped_lock lock(mutex_);
  retired_.emplace(name, Retired{++moment_, std::move(extents)});
  free_unpinned(name);
}

std::shared_ptr<void> Allocator::pin(const ObjectName& name) {
  std::unique_lock lock(mutex_);
  const auto pinned = pins_.emplace(name, ++moment_).first;
  lock.unlock();
  return {nullptr, [self = shared_from_this(), pinned](void*) {
            const std::scoped_lock unpinning(self->mutex_);
            self->free_unpinned(self->pins_.extract(pinned).value().first);
          }};
}

void Allocator::free_unpinned(const ObjectName& name) {
  const auto oldest = pins_.lower_bound({name, 0});
  const std::uint64_t since = oldest != pins_.end() && oldest->first == name ? oldest->second : UINT64_MAX;
  auto retired = retired_.lower_bound(name);
  while (retired != retired_.end() && retired->first == name && retired->second.moment < since) {
    for (const Extent extent : retired->second.extents) {
      free_.add(extent);
      undiscarded_.add(extent);
    }
    retired = retired_.erase(retired);
  }
}

std::uint64_t Allocator::available_of(std::uint64_t blocks, std::uint64_t runs) {
  return subtract_or_zero(blocks, runs / kRunsForEachListBlock + kSpareListBlocks);
}

std::uint64_t Allocator::available() const {
  const std::scoped_lock lock(mutex_);
  return available_of(free_.blocks() + being_discarded_, free_.runs());
}

std::uint64_t Allocator::undiscarded() const {
  const std::scoped_lock lock(mutex_);
  return undiscarded_.blocks();
}

// The blocks are not free meanwhile, or the discard could overtake a write to them.
bool Allocator::discard_some(RawDevice& device) {
  const std::scoped_lock discarding(discarding_);
  std::unique_lock lock(mutex_);
  Extent extent = undiscarded_.first();
  if (extent.blocks == 0) return false;
  being_discarded_ = extent.blocks = std::min(extent.blocks, kLargestDiscard);
  undiscarded_.remove(extent);
  free_.remove(extent);
  lock.unlock();
  device.discard(extent);
  lock.lock();
  free_.add(extent);
  being_discarded_ = 0;
  return true;
}

}  // namespace rcfs::device
