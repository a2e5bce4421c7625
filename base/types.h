// Ids and offsets that cannot be mixed up with each other or with sizes, which are plain unsigned integers.
#pragma once

#include <compare>
#include <cstdint>
#include <functional>

namespace rcfs {

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kMiB = 1024 * kKiB;
inline constexpr std::uint64_t kGiB = 1024 * kMiB;

// The unit of alignment and of checksums.
inline constexpr std::uint64_t kBlockSize = 4 * kKiB;

constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t unit) {
  return value / unit + (value % unit != 0 ? 1 : 0);
}
constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t unit) {
  return divide_up(value, unit) * unit;
}
constexpr std::uint64_t round_down(std::uint64_t value, std::uint64_t unit) { return value - value % unit; }
constexpr std::uint64_t subtract_or_zero(std::uint64_t from, std::uint64_t amount) {
  return from > amount ? from - amount : 0;
}

template <typename Tag, typename Rep = std::uint64_t>
struct Id {
  Rep value = 0;

  constexpr Id() = default;
  constexpr explicit Id(Rep raw) : value(raw) {}
  [[nodiscard]] constexpr Id next() const { return Id(static_cast<Rep>(value + 1)); }
  friend constexpr auto operator<=>(Id, Id) = default;
};

// A position in bytes. Adding a size gives a position; subtracting two positions gives a size.
template <typename Tag>
struct Offset {
  std::uint64_t value = 0;

  constexpr Offset() = default;
  constexpr explicit Offset(std::uint64_t raw) : value(raw) {}
  constexpr Offset& operator+=(std::uint64_t size) {
    value += size;
    return *this;
  }
  friend constexpr Offset operator+(Offset at, std::uint64_t size) { return Offset(at.value + size); }
  friend constexpr Offset operator-(Offset at, std::uint64_t size) { return Offset(at.value - size); }
  friend constexpr std::uint64_t operator-(Offset end, Offset start) { return end.value - start.value; }
  friend constexpr auto operator<=>(Offset, Offset) = default;
};

}  // namespace rcfs

template <typename Tag, typename Rep>
struct std::hash<rcfs::Id<Tag, Rep>> {
  std::size_t operator()(rcfs::Id<Tag, Rep> id) const noexcept { return std::hash<Rep>{}(id.value); }
};
