#include "rcfs/codec/clay_solver.h"

#include <algorithm>
#include <numeric>
#include <unordered_map>
#include <utility>

#include "rcfs/base/error.h"
#include "rcfs/codec/plan_builder.h"

namespace rcfs::codec {
namespace {

constexpr Element kCoupling = ClayGrid::kCoupling;

// The nodes from which a plane is solved, and the weights of the other nodes as they are asked for.
class Basis {
 public:
  Basis(const ClayGrid& grid, const GridNodes& nodes)
      : grid_(grid), interpolation_(listed(nodes)), weights_(grid.nodes()) {}

  [[nodiscard]] std::span<const Element> nodes() const { return interpolation_.points(); }

  const std::vector<Element>& weights(unsigned node) {
    if (weights_[node].empty()) weights_[node] = grid_.weights(node, interpolation_);
    return weights_[node];
  }

 private:
  static std::vector<Element> listed(const GridNodes& nodes) {
    std::vector<Element> list;
    for (std::size_t node = 0; node < nodes.size(); ++node) {
      if (nodes[node]) list.push_back(static_cast<Element>(node));
    }
    return list;
  }

  const ClayGrid& grid_;
  Interpolation interpolation_;
  std::vector<std::vector<Element>> weights_;
};

// Works backward from the wanted symbols to find what each plane must yield, then forward to emit the planes.
class Solver {
 public:
  Solver(const ClayGrid& grid, const ClayAccess& access, PlanBuilder& builder)
      : grid_(grid),
        access_(access),
        builder_(builder),
        planes_(grid.planes()),
        cells_(std::size_t{grid.nodes()} * grid.planes()) {}

  void solve(std::span<const Symbol> want) {
    for (const Symbol symbol : want) {
      cell(symbol).wanted = true;
      demand(symbol);
    }
    const std::vector<unsigned> order = plane_order();
    // A plane depends only on planes with fewer lost nodes unpaired, so this order sees all of its demands.
    std::vector<std::vector<unsigned>> by_score(grid_.columns() + 1);
    for (const unsigned plane : order) by_score[grid_.columns() - lost_unpaired(plane)].push_back(plane);
    for (const auto& planes : by_score) {
      for (const unsigned plane : planes) choose_basis(plane);
    }
    for (const unsigned plane : order) emit(plane);
  }

 private:
  struct Plane {
    GridNodes unknowns;  // the nodes whose U is solved for here
    Basis* basis = nullptr;
    bool emitted = false;
  };

  // A symbol of a lost node.
  struct Cell {
    std::optional<Value> stored;     // C
    std::optional<Value> uncoupled;  // U, kept only while a lost mate's is awaited
    bool wanted = false;
  };

  // One row of a plane's step: scale * U + extra_weight * C(extra).
  struct Row {
    Symbol unknown;
    Element scale = 1;
    std::optional<Symbol> extra;
    Element extra_weight = 0;
  };

  Cell& cell(Symbol symbol) { return cells_[std::size_t{symbol.index} * grid_.nodes() + symbol.node]; }
  [[nodiscard]] bool lost(Symbol symbol) const { return !access_.readable[symbol.node]; }

  [[nodiscard]] unsigned lost_unpaired(unsigned plane) const {
    unsigned count = 0;
    for (unsigned column = 0; column < grid_.columns(); ++column) {
      count += access_.readable[grid_.unpaired_node(column, plane)] ? 0 : 1;
    }
    return count;
  }

  // A symbol is used in its own plane and in its mate's. The digits of the columns with most at stake change
  // fastest, so that the second use finds it in cache and half-solved pairs need little scratch.
  [[nodiscard]] std::vector<unsigned> plane_order() const {
    std::vector<unsigned> stake(grid_.columns());
    for (unsigned node = 0; node < grid_.nodes(); ++node) {
      if (!grid_.is_zero(node)) stake[grid_.column_of(node)] += access_.readable[node] ? 1 : 3;
    }
    std::vector<unsigned> columns(grid_.columns());
    std::iota(columns.begin(), columns.end(), 0U);
    std::ranges::sort(columns, std::greater{}, [&](unsigned c) { return std::pair(stake[c], c); });

    std::vector<unsigned> order = {0};
    for (const unsigned column : columns) {
      const std::size_t faster = order.size();
      for (std::size_t i = faster; i < faster * grid_.height(); ++i) {
        order.push_back(order[i - faster] + grid_.stride(column));
      }
    }
    for (unsigned& digits : order) digits = grid_.plane_with(digits);
    return order;
  }

  void demand(Symbol symbol) {
    const Symbol mate = grid_.mate(symbol);
    const bool through_mate = access_.repaired == symbol.node;
    if (!through_mate) planes_[symbol.index].unknowns.set(symbol.node);
    if (through_mate || lost(mate)) planes_[mate.index].unknowns.set(mate.node);
  }

  // The reads that using this symbol's U would add. A lost mate costs a whole plane.
  [[nodiscard]] unsigned price(Symbol symbol) const {
    const auto unread = [&](Symbol s) { return grid_.is_zero(s.node) || builder_.has_read(s) ? 0U : 1U; };
    const Symbol mate = grid_.mate(symbol);
    if (mate == symbol) return unread(symbol);
    if (!lost(mate)) return unread(symbol) + unread(mate);
    return unread(symbol) + (planes_[mate.index].unknowns[mate.node] ? 0 : 2 * grid_.dimension());
  }

  [[nodiscard]] GridNodes cheapest_nodes(unsigned plane) const {
    if (access_.basis.count() == grid_.dimension()) return access_.basis;
    std::vector<std::pair<unsigned, unsigned>> offers;
    for (unsigned node = 0; node < grid_.nodes(); ++node) {
      if (access_.basis[node]) offers.emplace_back(price(symbol_at(node, plane)), node);
    }
    std::ranges::sort(offers);
    GridNodes chosen;
    for (unsigned i = 0; i < grid_.dimension(); ++i) chosen.set(offers[i].second);
    return chosen;
  }

  void choose_basis(unsigned plane) {
    if (planes_[plane].unknowns.none()) return;
    const GridNodes nodes = cheapest_nodes(plane);
    planes_[plane].basis = &bases_.try_emplace(nodes, grid_, nodes).first->second;
    for (const unsigned node : planes_[plane].basis->nodes()) {
      const Symbol own = symbol_at(node, plane);
      for (const Symbol symbol : {own, grid_.mate(own)}) {
        if (lost(symbol)) {
          demand(symbol);
        } else if (!grid_.is_zero(symbol.node)) {
          builder_.read(symbol);
        }
      }
    }
  }

  // Emits the plane of a lost symbol first if need be. The recursion is no deeper than the columns are many.
  Value stored(Symbol symbol) {
    if (!lost(symbol)) return builder_.read(symbol);
    emit(symbol.index);
    return cell(symbol).stored.value();
  }

  [[nodiscard]] Row row_for(Symbol unknown) const {
    const Symbol mate = grid_.mate(unknown);
    const Element uncouple = divide(1, kCoupling);
    Row row{unknown, 1, std::nullopt, 0};
    if (!lost(unknown)) {
      row = {unknown, uncouple, unknown, uncouple};  // a column-mate yields the repaired node's symbol
    } else if (!lost(mate)) {
      row = {unknown, 1, mate, kCoupling};
    }
    if (row.extra && grid_.is_zero(row.extra->node)) row.extra.reset();
    return row;
  }

  // One dot product from stored symbols to stored symbols: the pairing is folded into the coefficients.
  void emit(unsigned plane) {
    Plane& state = planes_[plane];
    if (state.unknowns.none() || std::exchange(state.emitted, true)) return;

    std::vector<Value> sources;
    std::vector<std::pair<std::size_t, bool>> terms;  // a place in the basis, and whether this is its mate
    const std::span<const Element> basis = state.basis->nodes();
    for (std::size_t i = 0; i < basis.size(); ++i) {
      const auto add = [&](Symbol symbol, bool is_mate) {
        if (grid_.is_zero(symbol.node)) return;
        sources.push_back(stored(symbol));
        terms.emplace_back(i, is_mate);
      };
      const Symbol own = symbol_at(basis[i], plane);
      add(own, false);
      if (grid_.mate(own) != own) add(grid_.mate(own), true);
    }
    std::vector<Row> rows;
    for (unsigned node = 0; node < grid_.nodes(); ++node) {
      if (!state.unknowns[node]) continue;
      rows.push_back(row_for(symbol_at(node, plane)));
      if (rows.back().extra) sources.push_back(stored(*rows.back().extra));
    }

    std::vector<Element> matrix(rows.size() * sources.size());
    std::size_t extra_column = terms.size();
    for (std::size_t r = 0; r < rows.size(); ++r) {
      Element* coefficients = &matrix[r * sources.size()];
      const std::vector<Element>& weights = state.basis->weights(rows[r].unknown.node);
      const Element mate_scale = multiply(rows[r].scale, kCoupling);
      for (std::size_t c = 0; c < terms.size(); ++c) {
        coefficients[c] = multiply(weights[terms[c].first], terms[c].second ? mate_scale : rows[r].scale);
      }
      if (rows[r].extra) coefficients[extra_column++] = rows[r].extra_weight;
    }
    const std::vector<Value> results = builder_.combine(matrix, sources);
    for (std::size_t r = 0; r < rows.size(); ++r) accept(rows[r].unknown, results[r]);
  }

  void accept(Symbol unknown, Value result) {
    const Symbol mate = grid_.mate(unknown);
    if (!lost(unknown)) return learn(mate, result);
    if (mate == unknown || !lost(mate)) return learn(unknown, result);
    cell(unknown).uncoupled = result;
    if (!cell(mate).uncoupled) return;

    // The inverse of [1 g; g 1].
    const Element own = divide(1, 1 ^ multiply(kCoupling, kCoupling));
    const Element other = multiply(own, kCoupling);
    const std::vector<Value> pair =
        builder_.combine(std::array{own, other, other, own}, std::array{result, *cell(mate).uncoupled});
    learn(unknown, pair[0]);
    learn(mate, pair[1]);
  }

  void learn(Symbol symbol, Value value) {
    cell(symbol).stored = value;
    if (cell(symbol).wanted) builder_.deliver(symbol, value);
  }

  const ClayGrid& grid_;
  const ClayAccess& access_;
  PlanBuilder& builder_;
  std::vector<Plane> planes_;
  std::vector<Cell> cells_;
  std::unordered_map<GridNodes, Basis> bases_;
};

}  // namespace

Plan solve_clay(const ClayGrid& grid, const ClayAccess& access, std::span<const Symbol> want,
                std::span<const Symbol> required_inputs) {
  RCFS_CHECK(access.basis.count() >= grid.dimension());
  PlanBuilder builder;
  for (const Symbol symbol : required_inputs) builder.require(symbol);
  Solver(grid, access, builder).solve(want);
  return std::move(builder).finish();
}

}  // namespace rcfs::codec
