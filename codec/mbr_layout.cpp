#include "rcfs/codec/mbr_layout.h"

#include <algorithm>

namespace rcfs::codec {

MbrLayout::MbrLayout(const CodeSpec& spec) : partners_(spec.n) {
  for (unsigned t = 0; t < spec.k; ++t) pivots_.push_back(t * spec.n / spec.k);
  deal_data(spec);
  for (unsigned node = 0; node < spec.n; ++node) {
    for (std::size_t index = 0; index < partners_[node].size(); ++index)
      data_.push_back(symbol_at(node, index));
    for (unsigned step = 1; step <= spec.d; ++step) {
      const unsigned follower = (node + step) % spec.n;
      if (!find(node, follower)) partners_[node].push_back(follower);
    }
  }
}

std::optional<Symbol> MbrLayout::find(unsigned node, unsigned partner) const {
  const auto found = std::ranges::find(partners_[node], partner);
  if (found == partners_[node].end()) return std::nullopt;
  return symbol_at(node, static_cast<std::size_t>(found - partners_[node].begin()));
}

// Deals the payload like cards. A pair counts toward the earlier pivot in it; in its turn a node takes the
// unused pair whose pivot lacks most, and the nearest follower among equals. The deal always ends, since a
// pivot's own fragment holds enough pairs for it.
void MbrLayout::deal_data(const CodeSpec& spec) {
  std::vector<unsigned> rank(spec.n, spec.k);
  std::vector<unsigned> lacking(spec.k + 1);  // none for the rank of the nodes that are not pivots
  for (unsigned t = 0; t < spec.k; ++t) {
    rank[pivots_[t]] = t;
    lacking[t] = spec.d - t;
  }
  std::vector<NodeSet> used(spec.n);
  unsigned left = shape_of(spec).data_symbols;
  for (unsigned node = 0; left > 0; node = (node + 1) % spec.n) {
    unsigned best = 0;
    unsigned most = 0;
    for (unsigned step = 1; step <= spec.d; ++step) {
      const unsigned follower = (node + step) % spec.n;
      const unsigned lack = lacking[std::min(rank[node], rank[follower])];
      if (!used[node][follower] && lack > most) {
        best = follower;
        most = lack;
      }
    }
    if (most == 0) continue;
    partners_[node].push_back(best);
    used[node][best] = used[best][node] = true;
    --lacking[std::min(rank[node], rank[best])];
    --left;
  }
}

}  // namespace rcfs::codec
