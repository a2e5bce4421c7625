// Scalar arithmetic in GF(2^8) with polynomial 0x11d, for compiling plans. Addition is exclusive or.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace rcfs::codec {

using Element = std::uint8_t;

[[nodiscard]] Element multiply(Element a, Element b);
[[nodiscard]] Element divide(Element a, Element nonzero);

// The product of (x - point) over the points other than x itself.
[[nodiscard]] Element product_of_differences(Element x, std::span<const Element> points);

// Lagrange interpolation through distinct points, which stands in for inverting a Vandermonde or Cauchy
// matrix: quadratic time to set up, and linear for each row.
class Interpolation {
 public:
  explicit Interpolation(std::vector<Element> points);

  [[nodiscard]] std::span<const Element> points() const { return points_; }

  // The w with f(x) = sum of w[i] * f(points[i]) for every f of degree less than the number of points.
  // x must not be one of the points.
  [[nodiscard]] std::vector<Element> weights_at(Element x) const;

 private:
  std::vector<Element> points_;
  std::vector<Element> denominators_;
};

}  // namespace rcfs::codec
