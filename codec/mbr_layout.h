// Which values s(i,j) = s(j,i) each node of an `mbr` code stores, in what order, and which are the payload.
// All of this is on-disk format; docs/codes.md states it.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "rcfs/codec/plan.h"

namespace rcfs::codec {

class MbrLayout {
 public:
  explicit MbrLayout(const CodeSpec& spec);

  // The j for which `symbol` is s(symbol.node, j).
  [[nodiscard]] unsigned partner(Symbol symbol) const { return partners_[symbol.node][symbol.index]; }

  // Where `node` stores s(node, partner), if the partner is among the d nodes that follow it.
  [[nodiscard]] std::optional<Symbol> find(unsigned node, unsigned partner) const;

  // In payload order, which is also sorted order.
  [[nodiscard]] std::span<const Symbol> data() const { return data_; }

  // k nodes. The data pairs pivot t with d - t nodes that are not earlier pivots, so it is independent.
  [[nodiscard]] std::span<const unsigned> pivots() const { return pivots_; }

 private:
  void deal_data(const CodeSpec& spec);

  std::vector<unsigned> pivots_;
  std::vector<std::vector<unsigned>> partners_;
  std::vector<Symbol> data_;
};

}  // namespace rcfs::codec
