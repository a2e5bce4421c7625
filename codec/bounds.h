// The trade-off between storage and repair traffic in Dimakis and others, "Network Coding for Distributed
// Storage Systems", in exact fractions of the payload M. Equations have the paper's numbers.
#pragma once

#include <compare>
#include <cstdint>
#include <numeric>
#include <string>

#include "rcfs/base/error.h"

namespace rcfs::codec {

// Kept in lowest terms, so equal values compare equal. The denominator is not zero.
class Fraction {
 public:
  constexpr Fraction(std::uint64_t numerator, std::uint64_t denominator)
      : numerator_(numerator / std::gcd(numerator, denominator)),
        denominator_(denominator / std::gcd(numerator, denominator)) {}

  [[nodiscard]] constexpr std::uint64_t numerator() const { return numerator_; }
  [[nodiscard]] constexpr std::uint64_t denominator() const { return denominator_; }
  [[nodiscard]] constexpr double to_double() const {
    return static_cast<double>(numerator_) / static_cast<double>(denominator_);
  }

  friend constexpr bool operator==(Fraction, Fraction) = default;
  friend constexpr std::strong_ordering operator<=>(Fraction a, Fraction b) {
    return __uint128_t{a.numerator_} * b.denominator_ <=> __uint128_t{b.numerator_} * a.denominator_;
  }

 private:
  std::uint64_t numerator_;
  std::uint64_t denominator_;
};

// "13/49", or "2".
[[nodiscard]] std::string describe(Fraction fraction);

// Nothing here rounds: what does not fit in 64 bits fails with `value_too_large`.
[[nodiscard]] Result<Fraction> add(Fraction a, Fraction b);
[[nodiscard]] Result<Fraction> multiply(Fraction a, Fraction b);

struct TradeoffPoint {
  Fraction storage;  // alpha / M: what one node stores
  Fraction repair;   // gamma / M: what d helpers send to rebuild it

  friend constexpr bool operator==(const TradeoffPoint&, const TradeoffPoint&) = default;
};

// Equation 5, for 1 <= k <= d.
constexpr TradeoffPoint minimum_storage_point(std::uint64_t k, std::uint64_t d) {
  return {{1, k}, {d, k * (d - k + 1)}};
}

// Equation 6, for 1 <= k <= d.
constexpr TradeoffPoint minimum_bandwidth_point(std::uint64_t k, std::uint64_t d) {
  const Fraction both(2 * d, 2 * k * d - k * k + k);
  return {both, both};
}

// The functions below fail with `invalid_argument`, naming the bound, unless 1 <= k <= d <= this.
inline constexpr unsigned kMostHelpersInBounds = 4096;

// Theorem 1: the least that a node can store if a repair sends `repair`. Fails below equation 4.
[[nodiscard]] Result<Fraction> least_storage(unsigned k, unsigned d, Fraction repair);

// Where that curve bends: corner 0 has the least storage, and corner k-1 the least repair traffic.
[[nodiscard]] Result<TradeoffPoint> corner_point(unsigned k, unsigned d, unsigned corner);

// Equation 15: what reaches a reader of k nodes after the worst history. A code exists if that is at least 1.
[[nodiscard]] Result<Fraction> cut_capacity(unsigned k, unsigned d, const TradeoffPoint& point);

}  // namespace rcfs::codec
