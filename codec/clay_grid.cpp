#include "rcfs/codec/clay_grid.h"

#include <ranges>

#include "rcfs/base/types.h"

namespace rcfs::codec {

ClayGrid::ClayGrid(const CodeSpec& spec)
    : real_nodes_(spec.n), height_(spec.d - spec.k + 1), strides_(divide_up(spec.n, height_)) {
  for (unsigned& stride : strides_ | std::views::reverse) {
    stride = planes_;
    planes_ *= height_;
  }
  digits_.resize(planes_);
  planes_by_digits_.resize(planes_);
  for (unsigned plane = 0; plane < planes_; ++plane) {
    unsigned previous = 0;
    for (const unsigned stride : strides_) {
      const unsigned own = plane / stride % height_;
      digits_[plane] += (own + height_ - previous) % height_ * stride;
      previous = own;
    }
    planes_by_digits_[digits_[plane]] = plane;
  }

  std::vector<Element> data_nodes;
  for (unsigned node = 0; node < nodes(); ++node) {
    zero_nodes_[node] = is_zero(node);
    if (node < spec.k || is_zero(node)) data_nodes.push_back(static_cast<Element>(node));
  }
  dimension_ = static_cast<unsigned>(data_nodes.size());

  // The Cauchy code, parity p = the sum over data nodes j of p (k + j) / (k (p + j)) * U_j, is the code whose
  // node i holds scales_[i] * f(i) for a polynomial f of degree below the dimension. So decoding is
  // interpolation.
  const auto k = static_cast<Element>(spec.k);
  for (unsigned node = 0; node < nodes(); ++node) {
    const auto point = static_cast<Element>(node);
    const bool parity = node >= spec.k && !is_zero(node);
    const Element factor = parity ? point : divide(k, k ^ point);
    scales_.push_back(divide(factor, product_of_differences(point, data_nodes)));
  }
}

std::vector<Element> ClayGrid::weights(unsigned node, const Interpolation& basis) const {
  std::vector<Element> weights = basis.weights_at(static_cast<Element>(node));
  for (std::size_t i = 0; i < weights.size(); ++i) {
    weights[i] = divide(multiply(weights[i], scales_[node]), scales_[basis.points()[i]]);
  }
  return weights;
}

}  // namespace rcfs::codec
