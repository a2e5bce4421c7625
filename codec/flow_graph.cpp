#include "rcfs/codec/flow_graph.h"

#include <algorithm>
#include <bitset>

#include "rcfs/codec/code_spec.h"

namespace rcfs::codec {
namespace {

constexpr std::size_t kSource = 0;
constexpr std::uint64_t kUnlimited = UINT64_MAX;

bool are_distinct_nodes(std::span<const unsigned> nodes, std::size_t n) {
  std::bitset<kMaxNodes> seen;
  for (const unsigned node : nodes) {
    if (node >= n || seen[node]) return false;
    seen[node] = true;
  }
  return true;
}

Status check_history(unsigned n, unsigned d, std::span<const Replacement> history) {
  if (d < 1 || d >= n || n > kMaxNodes) {
    return fail(std::errc::invalid_argument, "n = {} and d = {} are outside 1 <= d < n <= {}", n, d,
                kMaxNodes);
  }
  if (history.size() > kLongestHistory) {
    return fail(std::errc::invalid_argument, "a history may have at most {} replacements", kLongestHistory);
  }
  for (std::size_t i = 0; i < history.size(); ++i) {
    const auto& [lost, helpers] = history[i];
    if (lost >= n || helpers.size() != d || !are_distinct_nodes(helpers, n) ||
        std::ranges::count(helpers, lost) != 0) {
      return fail(std::errc::invalid_argument,
                  "replacement {} must lose one of the {} nodes, and have {} of the others for helpers", i, n,
                  d);
    }
  }
  return {};
}

}  // namespace

std::vector<Replacement> worst_history(unsigned n, unsigned k, unsigned d) {
  std::vector<Replacement> history(k);
  for (unsigned lost = 0; lost < k; ++lost) {
    history[lost].lost = lost;
    for (unsigned back = 1; back <= d; ++back) history[lost].helpers.push_back((lost + n - back) % n);
  }
  return history;
}

Result<FlowGraph> FlowGraph::make(unsigned n, unsigned d, const TradeoffPoint& point,
                                  std::span<const Replacement> history) {
  RCFS_TRY(check_history(n, d, history));
  const Fraction share = RCFS_TRY(multiply(point.repair, {1, d}));
  const std::uint64_t common = std::gcd(share.denominator(), point.storage.denominator());
  const Fraction payload =
      RCFS_TRY(multiply({share.denominator() / common, 1}, {point.storage.denominator(), 1}));
  const std::uint64_t alpha = RCFS_TRY(multiply(point.storage, payload)).numerator();
  const std::uint64_t beta = RCFS_TRY(multiply(share, payload)).numerator();
  RCFS_TRY(multiply({alpha, 1}, {n, 1}));  // the greatest flow must fit too

  FlowGraph graph;
  graph.payload_ = payload.numerator();
  graph.add_vertex();
  graph.outputs_.resize(n);
  const auto add_node = [&](unsigned node) {
    const std::size_t input = graph.add_vertex();
    graph.outputs_[node] = graph.add_vertex();
    graph.add_edge(input, graph.outputs_[node], alpha);
    return input;
  };
  for (unsigned node = 0; node < n; ++node) graph.add_edge(kSource, add_node(node), kUnlimited);
  for (const auto& [lost, helpers] : history) {
    const std::size_t input = add_node(lost);
    for (const unsigned helper : helpers) graph.add_edge(graph.outputs_[helper], input, beta);
  }
  return graph;
}

std::size_t FlowGraph::add_vertex() {
  leaving_.emplace_back();
  return leaving_.size() - 1;
}

void FlowGraph::add_edge(std::size_t from, std::size_t to, std::uint64_t capacity) {
  leaving_[from].push_back(edges_.size());
  edges_.push_back({to, capacity});
  leaving_[to].push_back(edges_.size());
  edges_.push_back({from, 0});
}

// Fills a shortest path that has room (Edmonds and Karp), and returns what it took: 0 if there is none.
std::uint64_t FlowGraph::augment(std::size_t sink) {
  constexpr std::size_t kUnreached = SIZE_MAX;
  std::vector<std::size_t> reached_by(leaving_.size(), kUnreached);
  std::vector<std::size_t> queue{kSource};
  for (std::size_t next = 0; next < queue.size() && reached_by[sink] == kUnreached; ++next) {
    for (const std::size_t edge : leaving_[queue[next]]) {
      const auto [to, room] = edges_[edge];
      if (room == 0 || to == kSource || reached_by[to] != kUnreached) continue;
      reached_by[to] = edge;
      queue.push_back(to);
    }
  }
  if (reached_by[sink] == kUnreached) return 0;
  std::vector<std::size_t> path;
  for (std::size_t at = sink; at != kSource; at = edges_[path.back() ^ 1U].to) path.push_back(reached_by[at]);
  std::uint64_t flow = kUnlimited;
  for (const std::size_t edge : path) flow = std::min(flow, edges_[edge].room);
  for (const std::size_t edge : path) {
    edges_[edge].room -= flow;
    edges_[edge ^ 1U].room += flow;
  }
  return flow;
}

Result<Fraction> FlowGraph::minimum_cut(std::span<const unsigned> nodes) const {
  if (!are_distinct_nodes(nodes, outputs_.size())) {
    return fail(std::errc::invalid_argument, "a reader needs distinct nodes below {}", outputs_.size());
  }
  FlowGraph residual = *this;
  const std::size_t reader = residual.add_vertex();
  for (const unsigned node : nodes) residual.add_edge(outputs_[node], reader, kUnlimited);
  std::uint64_t total = 0;
  while (const std::uint64_t flow = residual.augment(reader)) total += flow;
  return Fraction(total, payload_);
}

}  // namespace rcfs::codec
