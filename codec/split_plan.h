// Divides a plan between the helpers and the newcomer, so that less travels between them.
#pragma once

#include "rcfs/codec/field.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

// What one helper computes from its own symbols alone. It has fewer rows than symbols.
struct Share {
  unsigned node = 0;
  std::vector<std::uint16_t> indexes;  // of its symbols, rising
  std::vector<Element> weights;        // a row for each sum that it sends, and a column for each index

  [[nodiscard]] std::size_t rows() const { return weights.size() / indexes.size(); }
};

struct SplitPlan {
  std::vector<Share> shares;  // in order of node
  // Gives the same outputs. On a node that has a share, its input number i is that share's row i.
  Plan rest;
};

// Only `able` nodes get a share, and only where that saves something.
[[nodiscard]] SplitPlan split(const Plan& plan, NodeSet able);

// Whether these are whole rows, of which none is all zero, and no column either.
[[nodiscard]] bool is_dense(std::span<const Element> weights, std::size_t columns);

// The plan with one output for each row of `weights`, which must be dense.
[[nodiscard]] Plan weighted_sums(std::span<const Element> weights, std::size_t columns);

}  // namespace rcfs::codec
