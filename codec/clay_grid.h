// The geometry of a Clay code (Vajha and others, FAST 2018), and the scalar code of its planes.
// All of this is on-disk format; docs/codes.md states it.
#pragma once

#include <bitset>
#include <vector>

#include "rcfs/codec/field.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

// Nodes of the grid: the n real ones, then fewer than n all-zero ones that fill the last column.
using GridNodes = std::bitset<std::size_t{2} * kMaxNodes>;

// Here a Symbol's index is its plane, and its node may be an all-zero one.
class ClayGrid {
 public:
  // U = C + kCoupling * C_mate.
  static constexpr Element kCoupling = 2;

  explicit ClayGrid(const CodeSpec& spec);

  [[nodiscard]] unsigned height() const { return height_; }                                  // q
  [[nodiscard]] unsigned columns() const { return static_cast<unsigned>(strides_.size()); }  // t
  [[nodiscard]] unsigned nodes() const { return height() * columns(); }
  [[nodiscard]] unsigned planes() const { return planes_; }
  [[nodiscard]] unsigned column_of(unsigned node) const { return node / height_; }
  [[nodiscard]] bool is_zero(unsigned node) const { return node >= real_nodes_; }
  [[nodiscard]] const GridNodes& zero_nodes() const { return zero_nodes_; }

  // How many uncoupled symbols determine a plane: k and the all-zero nodes.
  [[nodiscard]] unsigned dimension() const { return dimension_; }

  // A plane's digits, one for each column, read as a number. Planes are stored in a Gray code of these, so
  // that a helper's share lies in as few runs as can be.
  [[nodiscard]] unsigned plane_with(unsigned digits) const { return planes_by_digits_[digits]; }
  // The weight of a column's digit in that number.
  [[nodiscard]] unsigned stride(unsigned column) const { return strides_[column]; }

  [[nodiscard]] unsigned unpaired_node(unsigned column, unsigned plane) const {
    return column * height_ + digits_[plane] / strides_[column] % height_;
  }

  // An unpaired symbol is its own mate.
  [[nodiscard]] Symbol mate(Symbol symbol) const {
    const unsigned column = column_of(symbol.node);
    const unsigned node = unpaired_node(column, symbol.index);
    return symbol_at(
        node, plane_with(digits_[symbol.index] + symbol.node * strides_[column] - node * strides_[column]));
  }

  // The weights that give a node's uncoupled symbol from those of dimension() other nodes in its plane.
  [[nodiscard]] std::vector<Element> weights(unsigned node, const Interpolation& basis) const;

 private:
  unsigned real_nodes_;
  unsigned height_;
  unsigned planes_ = 1;
  unsigned dimension_ = 0;
  std::vector<unsigned> strides_;
  std::vector<unsigned> digits_;  // by plane
  std::vector<unsigned> planes_by_digits_;
  GridNodes zero_nodes_;
  std::vector<Element> scales_;
};

}  // namespace rcfs::codec
