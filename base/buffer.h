#pragma once

#include <cstddef>
#include <cstring>
#include <memory>
#include <span>
#include <string_view>

namespace rcfs {

using Bytes = std::span<const std::byte>;
using MutableBytes = std::span<std::byte>;

inline Bytes as_bytes(std::string_view text) { return std::as_bytes(std::span(text)); }
inline std::string_view as_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Yields the end of the copy. For constant bytes, g++ 12's std::ranges::copy moves one at a time.
inline std::byte* copy_bytes(Bytes from, std::byte* to) {
  if (!from.empty()) std::memcpy(to, from.data(), from.size());
  return to + from.size();
}

// A view of block-aligned memory that keeps it alive. Copies and slices share the bytes, so an I/O that was
// given up on can hold its buffer until it really ends.
class Buffer {
 public:
  Buffer() = default;

  // The contents are unspecified. Large allocations are recycled, since faulting pages in costs more than
  // encoding them.
  static Buffer allocate(std::size_t size);
  static Buffer zeroed(std::size_t size);
  static Buffer copy_of(Bytes bytes);

  [[nodiscard]] std::byte* data() const { return data_.get(); }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] MutableBytes bytes() const { return {data(), size_}; }

  // The range must lie within this buffer.
  [[nodiscard]] Buffer slice(std::size_t offset, std::size_t size) const;

  // Grows this view over `next` if that is the slice which follows it in the same allocation.
  bool absorb(const Buffer& next);

 private:
  Buffer(std::shared_ptr<std::byte> data, std::size_t size) : data_(std::move(data)), size_(size) {}

  std::shared_ptr<std::byte> data_;
  std::size_t size_ = 0;
};

}  // namespace rcfs
