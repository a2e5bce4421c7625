// The two ends of the storage and repair trade-off in Dimakis and others, "Network Coding for Distributed
// Storage Systems", in exact fractions of the payload M. For 1 <= k <= d.
#pragma once

#include <cstdint>
#include <numeric>

namespace rcfs::codec {

// Kept in lowest terms, so equal values compare equal. The denominator is not zero.
class Fraction {
 public:
  constexpr Fraction(std::uint64_t numerator, std::uint64_t denominator)
      : numerator_(numerator / std::gcd(numerator, denominator)),
        denominator_(denominator / std::gcd(numerator, denominator)) {}

  [[nodiscard]] constexpr std::uint64_t numerator() const { return numerator_; }
  [[nodiscard]] constexpr std::uint64_t denominator() const { return denominator_; }

  friend constexpr bool operator==(Fraction, Fraction) = default;

 private:
  std::uint64_t numerator_;
  std::uint64_t denominator_;
};

struct TradeoffPoint {
  Fraction storage;  // alpha / M: what one node stores
  Fraction repair;   // gamma / M: what d helpers send to rebuild it
};

// Equation 5.
constexpr TradeoffPoint minimum_storage_point(std::uint64_t k, std::uint64_t d) {
  return {{1, k}, {d, k * (d - k + 1)}};
}

// Equation 6.
constexpr TradeoffPoint minimum_bandwidth_point(std::uint64_t k, std::uint64_t d) {
  const Fraction both(2 * d, 2 * k * d - k * k + k);
  return {both, both};
}

}  // namespace rcfs::codec
