#include "rcfs/codec/split_plan.h"

#include <algorithm>
#include <map>

#include "rcfs/base/error.h"
#include "rcfs/codec/echelon.h"
#include "rcfs/codec/plan_builder.h"

namespace rcfs::codec {
namespace {

// Replays a program, and leaves with each able helper whatever depends on it alone.
class Splitter {
 public:
  Splitter(const Plan& plan, NodeSet able)
      : plan_(plan), slots_(plan.inputs().size() + plan.outputs().size() + plan.program().scratch_slots) {
    for (Slot slot = 0; const Symbol symbol : plan.inputs()) {
      Operand& operand = slots_[slot++];
      if (!able[symbol.node]) {
        operand.value = builder_.require(symbol);
        continue;
      }
      Share& share = shares_[symbol.node];
      share.node = symbol.node;
      share.indexes.push_back(symbol.index);
      operand.home = &share;
      operand.weights.resize(share.indexes.size());
      operand.weights.back() = 1;
    }
  }

  SplitPlan run() && {
    for (const Step& step : plan_.program().steps) replay(step);
    for (std::size_t slot = plan_.inputs().size(); const Symbol symbol : plan_.outputs())
      builder_.deliver(symbol, at_newcomer(slots_[slot++]));
    std::vector<Share> shares;
    shares.reserve(shares_.size());
    for (auto& [node, share] : shares_) shares.push_back(std::move(share));
    return {std::move(shares), std::move(builder_).finish()};
  }

 private:
  struct Operand {
    Share* home = nullptr;       // the helper that can compute it, if there is one
    Row weights;                 // of that helper's symbols; those left off the end are zero
    std::optional<Value> value;  // once the newcomer has it
  };

  Value at_newcomer(Operand& operand) {
    if (!operand.value) {
      Share& share = *operand.home;
      operand.value = builder_.require(symbol_at(share.node, share.rows()));
      operand.weights.resize(share.indexes.size());
      share.weights.insert(share.weights.end(), operand.weights.begin(), operand.weights.end());
    }
    return *operand.value;
  }

  void replay(const Step& step) {
    const Program& program = plan_.program();
    const auto sources = std::span(program.operands).subspan(step.first_operand, step.columns);
    const auto targets = std::span(program.operands).subspan(step.first_operand + step.columns, step.rows);
    const auto matrix =
        std::span(program.coefficients).subspan(step.first_coefficient, sources.size() * targets.size());
    Share* const home = slots_[sources.front()].home;
    if (home != nullptr &&
        std::ranges::all_of(sources, [&](Slot slot) { return slots_[slot].home == home; })) {
      for (auto weight = matrix.begin(); const Slot target : targets) {
        Row sum(home->indexes.size());
        for (const Slot source : sources) add_multiple(sum, *weight++, slots_[source].weights);
        slots_[target] = {home, std::move(sum), std::nullopt};
      }
      return;
    }
    std::vector<Value> values;
    values.reserve(sources.size());
    for (const Slot source : sources) values.push_back(at_newcomer(slots_[source]));
    for (auto target = targets.begin(); const Value value : builder_.combine(matrix, values))
      slots_[*target++] = {nullptr, {}, value};
  }

  const Plan& plan_;
  PlanBuilder builder_;
  std::map<unsigned, Share> shares_;
  std::vector<Operand> slots_;
};

}  // namespace

bool is_dense(std::span<const Element> weights, std::size_t columns) {
  if (columns == 0 || weights.empty() || weights.size() % columns != 0) return false;
  std::vector<bool> row_is_used(weights.size() / columns);
  std::vector<bool> column_is_used(columns);
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] != 0) row_is_used[i / columns] = column_is_used[i % columns] = true;
  }
  return std::ranges::count(row_is_used, false) + std::ranges::count(column_is_used, false) == 0;
}

SplitPlan split(const Plan& plan, NodeSet able) {
  SplitPlan trial = Splitter(plan, able).run();
  NodeSet gaining;
  for (const Share& share : trial.shares)
    gaining[share.node] =
        share.rows() < share.indexes.size() && is_dense(share.weights, share.indexes.size());
  return gaining.count() == trial.shares.size() ? std::move(trial) : Splitter(plan, gaining).run();
}

Plan weighted_sums(std::span<const Element> weights, std::size_t columns) {
  RCFS_CHECK(is_dense(weights, columns));
  PlanBuilder builder;
  std::vector<Value> sources(columns);
  for (std::size_t column = 0; column < columns; ++column)
    sources[column] = builder.read(symbol_at(0, column));
  for (std::size_t row = 0; const Value sum : builder.combine(weights, sources))
    builder.deliver(symbol_at(1, row++), sum);
  return std::move(builder).finish();
}

}  // namespace rcfs::codec
