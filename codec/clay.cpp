// Chooses which nodes a Clay plan reads.
#include <vector>

#include "rcfs/codec/clay_solver.h"
#include "rcfs/codec/construction.h"

namespace rcfs::codec {
namespace {

class Clay final : public Construction {
 public:
  explicit Clay(const CodeSpec& spec) : spec_(spec), grid_(spec) {}

  [[nodiscard]] Symbol data_symbol(std::size_t i) const override {
    return symbol_at(i / grid_.planes(), i % grid_.planes());
  }

  // Encoding is decoding the parity nodes.
  [[nodiscard]] Plan encode() const override {
    std::vector<Symbol> symbols(std::size_t{spec_.n} * grid_.planes());
    for (std::size_t i = 0; i < symbols.size(); ++i) symbols[i] = data_symbol(i);
    const std::size_t data = std::size_t{spec_.k} * grid_.planes();
    const GridNodes basis = first_basis(GridNodes().set());
    return solve_clay(grid_, {basis, basis, std::nullopt}, std::span(symbols).subspan(data),
                      std::span(symbols).first(data));
  }

  [[nodiscard]] std::optional<Plan> recover(std::span<const Symbol> want, NodeSet available) const override {
    if (available.count() < spec_.k) return std::nullopt;
    const GridNodes readable = GridNodes(available.to_ullong()) | grid_.zero_nodes();
    std::optional<Plan> best;

    if (const auto repair = repair_access(want, readable)) {
      best = solve_clay(grid_, *repair, want);
      if (want.size() == grid_.planes()) return best;  // at the cut-set bound
    }
    const GridNodes from_k = first_basis(readable);
    keep_cheaper(best, solve_clay(grid_, {from_k, from_k, std::nullopt}, want));
    if (available.count() > spec_.k && grid_.planes() > 1) {
      keep_cheaper(best, solve_clay(grid_, {readable, readable, std::nullopt}, want));
    }
    return best;
  }

 private:
  // The all-zero candidates, which cost nothing, and then the lowest: data nodes, which a reader is likely
  // to want as well. Short of the dimension if the candidates are.
  [[nodiscard]] GridNodes first_basis(const GridNodes& candidates) const {
    GridNodes basis = candidates & grid_.zero_nodes();
    for (unsigned node = 0; node < spec_.n && basis.count() < grid_.dimension(); ++node) {
      basis[node] = candidates[node];
    }
    return basis;
  }

  // The d helpers are the lost node's column-mates, and a basis from the other columns.
  [[nodiscard]] std::optional<ClayAccess> repair_access(std::span<const Symbol> want,
                                                        const GridNodes& readable) const {
    const unsigned lost = want.front().node;
    if (want.back().node != lost) return std::nullopt;
    GridNodes column_mates;
    for (unsigned node = 0; node < grid_.nodes(); ++node) {
      column_mates[node] = node != lost && grid_.column_of(node) == grid_.column_of(lost);
    }
    const GridNodes basis = first_basis(readable & ~column_mates);
    if ((column_mates & ~readable).any() || basis.count() < grid_.dimension()) return std::nullopt;
    return ClayAccess{basis | column_mates, basis, lost};
  }

  CodeSpec spec_;
  ClayGrid grid_;
};

}  // namespace

std::unique_ptr<Construction> make_clay(const CodeSpec& spec) { return std::make_unique<Clay>(spec); }

}  // namespace rcfs::codec
