#include "rcfs/codec/field.h"

#include <isa-l/erasure_code.h>

#include "rcfs/base/error.h"

namespace rcfs::codec {

Element multiply(Element a, Element b) { return ::gf_mul(a, b); }

Element divide(Element a, Element nonzero) {
  RCFS_CHECK(nonzero != 0);
  return ::gf_mul(a, ::gf_inv(nonzero));
}

Element product_of_differences(Element x, std::span<const Element> points) {
  Element product = 1;
  for (const Element point : points) {
    if (point != x) product = multiply(product, x ^ point);
  }
  return product;
}

Interpolation::Interpolation(std::vector<Element> points) : points_(std::move(points)) {
  denominators_.reserve(points_.size());
  for (const Element point : points_) denominators_.push_back(product_of_differences(point, points_));
}

std::vector<Element> Interpolation::weights_at(Element x) const {
  const Element numerator = product_of_differences(x, points_);
  std::vector<Element> weights(points_.size());
  for (std::size_t i = 0; i < points_.size(); ++i) {
    weights[i] = divide(numerator, multiply(denominators_[i], x ^ points_[i]));
  }
  return weights;
}

}  // namespace rcfs::codec
