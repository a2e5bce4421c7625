// Seeded choices that are the same with every compiler and library.
#pragma once

#include <cstdint>
#include <iterator>
#include <utility>
#include <vector>

namespace rcfs::simulation {

// SplitMix64.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t value = state_ += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30U) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27U) * 0x94d049bb133111eb;
    return value ^ value >> 31U;
  }
  std::uint64_t below(std::uint64_t limit) { return next() % limit; }
  // Never, if `odds` is 0.
  bool one_in(std::uint64_t odds) { return odds != 0 && below(odds) == 0; }
  Dice fork() { return Dice(next()); }

  // The range must not be empty.
  template <typename Range>
  auto& pick(Range& range) {
    return *std::next(std::begin(range), static_cast<std::ptrdiff_t>(below(std::size(range))));
  }

  template <typename T>
  std::vector<T> shuffled(std::vector<T> items) {
    for (std::size_t left = items.size(); left > 1; --left) std::swap(items[left - 1], items[below(left)]);
    return items;
  }

 private:
  std::uint64_t state_;
};

}  // namespace rcfs::simulation
