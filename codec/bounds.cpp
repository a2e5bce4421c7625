#include "rcfs/codec/bounds.h"

#include <algorithm>

namespace rcfs::codec {
namespace {

using Wide = __uint128_t;

std::unexpected<Error> overflow() {
  return fail(std::errc::value_too_large, "an exact fraction would need more than 64 bits");
}

Result<Fraction> narrow(Wide numerator, Wide denominator) {
  Wide divisor = denominator;
  for (Wide rest = numerator; rest != 0;) divisor = std::exchange(rest, divisor % rest);
  numerator /= divisor;
  denominator /= divisor;
  if (std::max(numerator, denominator) > UINT64_MAX) return overflow();
  return Fraction(static_cast<std::uint64_t>(numerator), static_cast<std::uint64_t>(denominator));
}

Status check_geometry(unsigned k, unsigned d) {
  if (k >= 1 && k <= d && d <= kMostHelpersInBounds) return {};
  return fail(std::errc::invalid_argument, "k = {} and d = {} are outside 1 <= k <= d <= {}", k, d,
              kMostHelpersInBounds);
}

// Equation 2, f(i).
Fraction corner_repair(std::uint64_t k, std::uint64_t d, std::uint64_t i) {
  return {2 * d, (2 * k - i - 1) * i + 2 * k * (d - k + 1)};
}

// Equation 3, g(i).
Fraction slope(std::uint64_t k, std::uint64_t d, std::uint64_t i) {
  return {(2 * (d - k) + i + 1) * i, 2 * d};
}

}  // namespace

std::string describe(Fraction fraction) {
  if (fraction.denominator() == 1) return fmt::format("{}", fraction.numerator());
  return fmt::format("{}/{}", fraction.numerator(), fraction.denominator());
}

Result<Fraction> add(Fraction a, Fraction b) {
  const std::uint64_t common = std::gcd(a.denominator(), b.denominator());
  const Wide first = Wide{a.numerator()} * (b.denominator() / common);
  const Wide sum = first + Wide{b.numerator()} * (a.denominator() / common);
  if (sum < first) return overflow();
  return narrow(sum, Wide{a.denominator() / common} * b.denominator());
}

Result<Fraction> multiply(Fraction a, Fraction b) {
  return narrow(Wide{a.numerator()} * b.numerator(), Wide{a.denominator()} * b.denominator());
}

Result<Fraction> least_storage(unsigned k, unsigned d, Fraction repair) {
  RCFS_TRY(check_geometry(k, d));
  for (unsigned i = 0; i < k; ++i) {
    if (repair < corner_repair(k, d, i)) continue;
    // Equation 1, over one denominator. Both terms are below 2^96.
    const Fraction g = slope(k, d, i);
    const Wide whole = Wide{g.denominator()} * repair.denominator();
    return narrow(whole - Wide{g.numerator()} * repair.numerator(), whole * (k - i));
  }
  return fail(std::errc::invalid_argument,
              "with k = {} and d = {}, a repair must send at least 2d/(2kd-k^2+k) = {} of the payload, "
              "however much is stored, and {} is less",
              k, d, describe(corner_repair(k, d, k - 1)), describe(repair));
}

Result<TradeoffPoint> corner_point(unsigned k, unsigned d, unsigned corner) {
  RCFS_TRY(check_geometry(k, d));
  if (corner >= k) {
    return fail(std::errc::invalid_argument, "there is no corner {}: they go from 0 to k-1 = {}", corner,
                k - 1);
  }
  const Fraction repair = corner_repair(k, d, corner);
  return TradeoffPoint{RCFS_TRY(least_storage(k, d, repair)), repair};
}

Result<Fraction> cut_capacity(unsigned k, unsigned d, const TradeoffPoint& point) {
  RCFS_TRY(check_geometry(k, d));
  Fraction capacity(0, 1);
  for (unsigned i = 0; i < k; ++i) {
    const Fraction from_outside = RCFS_TRY(multiply({d - i, d}, point.repair));
    capacity = RCFS_TRY(add(capacity, std::min(from_outside, point.storage)));
  }
  return capacity;
}

}  // namespace rcfs::codec
