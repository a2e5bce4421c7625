// The product-matrix MBR code (after Rashmi, Shah and Kumar, 2011), worked as a polynomial: s(i,j) = F(i,j),
// where F(x,y) is symmetric, has degree below d in each variable, and has no term of degree k or more in
// both. So d values in a row give the whole row, and k rows give everything.
#include <algorithm>
#include <vector>

#include "rcfs/codec/construction.h"
#include "rcfs/codec/mbr_layout.h"
#include "rcfs/codec/plan_builder.h"

namespace rcfs::codec {
namespace {

using Nodes = std::vector<unsigned>;

Interpolation through(std::span<const unsigned> nodes) { return Interpolation({nodes.begin(), nodes.end()}); }

void append_weights(std::vector<Element>& matrix, const Interpolation& interpolation, unsigned node) {
  const std::vector<Element> weights = interpolation.weights_at(static_cast<Element>(node));
  matrix.insert(matrix.end(), weights.begin(), weights.end());
}

// The symmetric n x n table of s(i,j), filled in until it holds the wanted symbols.
class Table {
 public:
  Table(const CodeSpec& spec, const MbrLayout& layout, std::span<const Symbol> want)
      : spec_(spec),
        layout_(layout),
        values_(spec.n, std::vector<std::optional<Value>>(spec.n)),
        wanted_(spec.n),
        missing_(want.size()) {
    for (const Symbol symbol : want) wanted_[symbol.node].set(layout.partner(symbol));
  }

  [[nodiscard]] bool wants(unsigned node, unsigned partner) const { return wanted_[node][partner]; }
  [[nodiscard]] bool wants_any_of(unsigned node) const { return wanted_[node].any(); }
  [[nodiscard]] bool complete() const { return missing_ == 0; }
  [[nodiscard]] Plan finish() && { return std::move(builder_).finish(); }

  void read(Symbol symbol) { learn(symbol.node, layout_.partner(symbol), builder_.read(symbol)); }
  void require(Symbol symbol) { learn(symbol.node, layout_.partner(symbol), builder_.require(symbol)); }

  // s(helper, lost), from the helper's fragment alone.
  void ask(unsigned helper, unsigned lost) {
    if (const auto stored = layout_.find(helper, lost)) return read(*stored);
    Nodes partners;
    std::vector<Value> sources;
    for (unsigned index = 0; index < spec_.d; ++index) {
      partners.push_back(layout_.partner(symbol_at(helper, index)));
      sources.push_back(builder_.read(symbol_at(helper, index)));
    }
    const std::vector<Element> weights = through(partners).weights_at(static_cast<Element>(lost));
    learn(helper, lost, builder_.combine(weights, sources).front());
  }

  // The rest of a row, from its values at d partners.
  void extend_row(unsigned node, std::span<const unsigned> partners) {
    const Interpolation interpolation = through(partners);
    const Nodes targets = in_row(node, false);
    std::vector<Element> matrix;
    for (const unsigned target : targets) append_weights(matrix, interpolation, target);
    const std::vector<Value> results = builder_.combine(matrix, row(node, partners));
    for (std::size_t i = 0; i < targets.size(); ++i) learn(node, targets[i], results[i]);
  }

  // Everything, from B values that pair pivot t with d - t nodes that are not earlier pivots.
  void decode(std::span<const unsigned> pivots) {
    for (const unsigned pivot : pivots) extend_row(pivot, in_row(pivot, true));
    if (!complete()) fill_between(pivots);
  }

 private:
  [[nodiscard]] Nodes in_row(unsigned node, bool known) const {
    Nodes partners;
    for (unsigned partner = 0; partner < spec_.n; ++partner) {
      if (values_[node][partner].has_value() == known) partners.push_back(partner);
    }
    return partners;
  }

  [[nodiscard]] std::vector<Value> row(unsigned node, std::span<const unsigned> partners) const {
    std::vector<Value> values;
    for (const unsigned partner : partners) values.push_back(values_[node][partner].value());
    return values;
  }

  void learn(unsigned a, unsigned b, Value value) {
    if (values_[a][b]) return;
    values_[a][b] = values_[b][a] = value;
    for (const auto& [node, partner] : {std::pair{a, b}, std::pair{b, a}}) {
      if (!wants(node, partner)) continue;
      builder_.deliver(layout_.find(node, partner).value(), value);
      --missing_;
    }
  }

  // With L the Lagrange polynomials of the pivots, and sums over pivots p and q,
  //   F(a,b) = sum L_p(a) F(p,b) + sum L_q(b) (F(a,q) + G(a,q)),   G(a,q) = sum L_p(a) F(p,q).
  // The two sides differ by a multiple of prod (x-p)(y-q), whose leading term F may not have.
  void fill_between(std::span<const unsigned> pivots) {
    const Interpolation lagrange = through(pivots);
    Nodes others;
    std::vector<Element> weights;
    for (unsigned node = 0; node < spec_.n; ++node) {
      if (std::ranges::find(pivots, node) != pivots.end()) continue;
      others.push_back(node);
      append_weights(weights, lagrange, node);
    }
    std::vector<std::vector<Value>> g;  // by q, then a
    for (const unsigned q : pivots) g.push_back(builder_.combine(weights, row(q, pivots)));

    const std::size_t k = pivots.size();
    for (std::size_t a = 0; a < others.size(); ++a) {
      for (std::size_t b = a + 1; b < others.size(); ++b) {
        if (!wants(others[a], others[b]) && !wants(others[b], others[a])) continue;
        std::vector<Element> coefficients;
        std::vector<Value> sources;
        for (std::size_t p = 0; p < k; ++p) {
          const auto& of_pivot = values_[pivots[p]];
          sources.insert(sources.end(), {*of_pivot[others[b]], *of_pivot[others[a]], g[p][a]});
          coefficients.insert(coefficients.end(),
                              {weights[a * k + p], weights[b * k + p], weights[b * k + p]});
        }
        learn(others[a], others[b], builder_.combine(coefficients, sources).front());
      }
    }
  }

  const CodeSpec& spec_;
  const MbrLayout& layout_;
  PlanBuilder builder_;
  std::vector<std::vector<std::optional<Value>>> values_;
  std::vector<NodeSet> wanted_;  // by node, the partners
  std::size_t missing_;
};

// Up to `count` of the candidates, the highest in merit first.
template <typename Merit>
Nodes best_of(NodeSet candidates, std::size_t count, Merit merit) {
  std::vector<std::pair<int, unsigned>> ranked;
  for (unsigned node = 0; node < kMaxNodes; ++node) {
    if (candidates[node]) ranked.emplace_back(-static_cast<int>(merit(node)), node);
  }
  std::ranges::sort(ranked);
  Nodes best(std::min(count, ranked.size()));
  for (std::size_t i = 0; i < best.size(); ++i) best[i] = ranked[i].second;
  return best;
}

class ProductMatrix final : public Construction {
 public:
  explicit ProductMatrix(const CodeSpec& spec) : spec_(spec), layout_(spec) {}

  [[nodiscard]] Symbol data_symbol(std::size_t i) const override { return layout_.data()[i]; }

  [[nodiscard]] Plan encode() const override {
    std::vector<Symbol> rest;
    for (unsigned i = 0; i < spec_.n * spec_.d; ++i) {
      const Symbol symbol = symbol_at(i / spec_.d, i % spec_.d);
      if (!std::ranges::binary_search(layout_.data(), symbol)) rest.push_back(symbol);
    }
    Table table(spec_, layout_, rest);
    for (const Symbol symbol : layout_.data()) table.require(symbol);
    table.decode(layout_.pivots());
    return std::move(table).finish();
  }

  [[nodiscard]] std::optional<Plan> recover(std::span<const Symbol> want, NodeSet available) const override {
    std::optional<Plan> best = repair(want, available);
    // The symbols of one fragment are independent, so no plan reads fewer than it yields.
    if (best && want.front().node == want.back().node && best->inputs().size() == want.size()) return best;
    if (available.count() >= spec_.k) keep_cheaper(best, decode(want, available));
    return best;
  }

 private:
  // Each lost row from d helpers. With fewer, only the values that they share with it can be had.
  [[nodiscard]] std::optional<Plan> repair(std::span<const Symbol> want, NodeSet available) const {
    Table table(spec_, layout_, want);
    for (unsigned lost = 0; lost < spec_.n; ++lost) {
      if (!table.wants_any_of(lost)) continue;
      const Nodes helpers = best_of(available, spec_.d, [&](unsigned helper) {
        return (layout_.find(helper, lost) ? 2 : 0) + (table.wants(lost, helper) ? 1 : 0);
      });
      for (const unsigned helper : helpers) table.ask(helper, lost);
      if (helpers.size() == spec_.d) table.extend_row(lost, helpers);
    }
    if (!table.complete()) return std::nullopt;
    return std::move(table).finish();
  }

  // From k nodes, and at most B of their symbols. Wanted values are taken as stored where they can be.
  [[nodiscard]] Plan decode(std::span<const Symbol> want, NodeSet available) const {
    Table table(spec_, layout_, want);
    std::vector<unsigned> shared(spec_.n);
    for (const Symbol symbol : want) ++shared[layout_.partner(symbol)];
    const Nodes pivots = best_of(available, spec_.k, [&](unsigned node) { return shared[node]; });

    NodeSet earlier;
    for (const unsigned pivot : pivots) {
      NodeSet partners;
      for (unsigned index = 0; index < spec_.d; ++index)
        partners.set(layout_.partner(symbol_at(pivot, index)));
      const auto is_wanted = [&](unsigned partner) { return table.wants(partner, pivot); };
      for (const unsigned partner : best_of(partners & ~earlier, spec_.d - earlier.count(), is_wanted)) {
        table.read(layout_.find(pivot, partner).value());
      }
      earlier.set(pivot);
    }
    table.decode(pivots);
    return std::move(table).finish();
  }

  CodeSpec spec_;
  MbrLayout layout_;
};

}  // namespace

std::unique_ptr<Construction> make_product_matrix(const CodeSpec& spec) {
  return std::make_unique<ProductMatrix>(spec);
}

}  // namespace rcfs::codec
