// The information flow graph of section III-A of the paper that bounds.h names. No code can give a reader
// more than the minimum cut between it and the source, and some linear code gives that much.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "rcfs/codec/bounds.h"

namespace rcfs::codec {

// Nodes are numbered from 0 to n-1, and a newcomer takes the number of the node that it replaces.
struct Replacement {
  unsigned lost = 0;
  std::vector<unsigned> helpers;
};

inline constexpr std::size_t kLongestHistory = 10'000;

// The history of Lemma 2, after which nodes 0 to k-1 have the least cut that any history leaves.
// For k <= d < n.
[[nodiscard]] std::vector<Replacement> worst_history(unsigned n, unsigned k, unsigned d);

class FlowGraph {
 public:
  // Each node stores `point.storage`, and each of a newcomer's d helpers sends a d-th of `point.repair`.
  // `invalid_argument` unless 1 <= d < n <= kMaxNodes and each replacement has d of the other nodes for
  // helpers. `value_too_large` if the capacities have no common unit in 64 bits.
  static Result<FlowGraph> make(unsigned n, unsigned d, const TradeoffPoint& point,
                                std::span<const Replacement> history);

  // As a fraction of the payload, for a reader of these nodes after the whole history.
  [[nodiscard]] Result<Fraction> minimum_cut(std::span<const unsigned> nodes) const;

 private:
  // Edges are made in pairs: the reverse of edge e is e^1.
  struct Edge {
    std::size_t to = 0;
    std::uint64_t room = 0;
  };

  FlowGraph() = default;
  std::size_t add_vertex();
  void add_edge(std::size_t from, std::size_t to, std::uint64_t capacity);
  std::uint64_t augment(std::size_t sink);

  std::vector<Edge> edges_;
  std::vector<std::vector<std::size_t>> leaving_;  // the edges of each vertex
  std::vector<std::size_t> outputs_;               // the vertex that each present node is read from
  std::uint64_t payload_ = 1;                      // in the unit of the capacities
};

}  // namespace rcfs::codec
