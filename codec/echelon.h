#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "rcfs/codec/field.h"

namespace rcfs::codec {

using Row = std::vector<Element>;

// into += weight * row, as far as `row` goes.
void add_multiple(std::span<Element> into, Element weight, std::span<const Element> row);

// Independent rows, kept so that Gaussian elimination by them is one pass. Only the first `width` columns
// count; any others are carried along, and so can record how a row was formed.
class Echelon {
 public:
  explicit Echelon(std::size_t width) : width_(width) {}

  [[nodiscard]] std::size_t rank() const { return rows_.size(); }
  // Subtracts what these rows span. Yields whether that was all of it.
  bool reduce(Row& row) const;
  // False, with nothing added, if they span it already.
  bool add(Row row);
  // Takes back the latest rows.
  void shrink_to(std::size_t rank);

 private:
  std::size_t width_;
  std::vector<Row> rows_;  // each has 1 at its pivot, and 0 at the pivots of those before it
  std::vector<std::size_t> pivots_;
};

}  // namespace rcfs::codec
