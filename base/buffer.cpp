#include "rcfs/base/buffer.h"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <deque>
#include <mutex>

#include "rcfs/base/error.h"
#include "rcfs/base/types.h"

namespace rcfs {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr std::size_t kSmallestRecycled = SIZE_MAX;  // recycling would hide a use after free
#else
constexpr std::size_t kSmallestRecycled = 128 * kKiB;
#endif
constexpr std::size_t kMostKept = 96 * kMiB;
constexpr std::size_t kHugePage = 2 * kMiB;

// Mappings that were in use a moment ago. They bypass malloc, whose arenas would keep them without bound.
class Recycler {
 public:
  // Eight sizes to each power of two, so that buffers of nearly the same size can stand in for each other.
  static std::size_t size_class(std::size_t size) { return round_up(size, std::bit_floor(size) / 8); }

  std::byte* take(std::size_t size) {
    {
      const std::scoped_lock lock(mutex_);
      const auto found = std::ranges::find(idle_, size, &MutableBytes::size);
      if (found != idle_.end()) {
        std::byte* memory = found->data();
        idle_.erase(found);
        idle_bytes_ -= size;
        return memory;
      }
    }
    void* memory = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    RCFS_CHECK(memory != MAP_FAILED);
    if (size >= kHugePage) ::madvise(memory, size, MADV_HUGEPAGE);
    return static_cast<std::byte*>(memory);
  }

  void give_back(MutableBytes mapping) {
    const std::scoped_lock lock(mutex_);
    idle_.push_front(mapping);
    idle_bytes_ += mapping.size();
    while (idle_bytes_ > kMostKept) {
      ::munmap(idle_.back().data(), idle_.back().size());
      idle_bytes_ -= idle_.back().size();
      idle_.pop_back();
    }
  }

 private:
  std::mutex mutex_;
  std::deque<MutableBytes> idle_;  // most recent first
  std::size_t idle_bytes_ = 0;
};

// Never destroyed: a thread stuck on a hung disk may release its buffer after main.
Recycler& recycler() {
  static Recycler& instance = *new Recycler;
  return instance;
}

}  // namespace

Buffer Buffer::allocate(std::size_t size) {
  if (size == 0) return {};
  if (size < kSmallestRecycled) {
    void* memory = std::aligned_alloc(kBlockSize, round_up(size, kBlockSize));
    RCFS_CHECK(memory != nullptr);
    return {std::shared_ptr<std::byte>(static_cast<std::byte*>(memory), [](void* p) { std::free(p); }), size};
  }
  const std::size_t mapped = Recycler::size_class(size);
  const auto give_back = [mapped](std::byte* memory) { recycler().give_back({memory, mapped}); };
  return {std::shared_ptr<std::byte>(recycler().take(mapped), give_back), size};
}

Buffer Buffer::zeroed(std::size_t size) {
  Buffer buffer = allocate(size);
  std::ranges::fill(buffer.bytes(), std::byte{0});
  return buffer;
}

Buffer Buffer::copy_of(Bytes bytes) {
  Buffer buffer = allocate(bytes.size());
  copy_bytes(bytes, buffer.data());
  return buffer;
}

Buffer Buffer::slice(std::size_t offset, std::size_t size) const {
  RCFS_CHECK(offset <= size_ && size <= size_ - offset);
  return {std::shared_ptr<std::byte>(data_, data() + offset), size};
}

bool Buffer::absorb(const Buffer& next) {
  const bool same_allocation = !data_.owner_before(next.data_) && !next.data_.owner_before(data_);
  if (!same_allocation || next.data() != data() + size_) return false;
  size_ += next.size_;
  return true;
}

}  // namespace rcfs
