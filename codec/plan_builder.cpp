#include "rcfs/codec/plan_builder.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <ranges>
#include <string>
#include <unordered_map>

#include "rcfs/base/error.h"

namespace rcfs::codec {
namespace {

std::vector<std::uint16_t> indices(std::size_t count) {
  RCFS_CHECK(count <= std::numeric_limits<std::uint16_t>::max());
  std::vector<std::uint16_t> all(count);
  std::iota(all.begin(), all.end(), std::uint16_t{0});
  return all;
}

// Moves the items that pass `test` to the front, and counts them.
template <typename Test>
std::uint16_t bring_forward(std::vector<std::uint16_t>& items, Test test) {
  return static_cast<std::uint16_t>(std::partition(items.begin(), items.end(), test) - items.begin());
}

}  // namespace

// Writes pruned combinations as steps, reusing each scratch slot as soon as its value is dead.
class PlanBuilder::Emitter {
 public:
  Emitter(PlanBuilder& builder, Slot first_scratch) : builder_(builder), first_scratch_(first_scratch) {}

  void emit(Combination& combination) {
    const auto source = [&](std::size_t column) -> ValueInfo& {
      return builder_.info(combination.sources[column]);
    };
    const auto target = [&](std::size_t row) -> ValueInfo& { return builder_.info(combination.target(row)); };
    Step step;
    step.rows = static_cast<std::uint16_t>(combination.rows.size());
    step.columns = static_cast<std::uint16_t>(combination.columns.size());
    step.fresh_columns = bring_forward(combination.columns, [&](std::size_t column) {
      return source(column).role == Role::input && source(column).reads_done == 0;
    });
    step.final_rows =
        bring_forward(combination.rows, [&](std::size_t row) { return target(row).reads == 0; });
    step.first_coefficient = share_matrix(combination);
    step.first_operand = static_cast<std::uint32_t>(program_.operands.size());
    program_.steps.push_back(step);

    for (const std::size_t column : combination.columns) program_.operands.push_back(source(column).slot);
    for (const std::size_t row : combination.rows) {
      if (target(row).role == Role::scratch) target(row).slot = take_scratch();
      program_.operands.push_back(target(row).slot);
    }
    // Only now, so that no target shares a slot with a source.
    for (const std::size_t column : combination.columns) {
      ValueInfo& value = source(column);
      if (++value.reads_done == value.reads && value.role == Role::scratch) idle_.push_back(value.slot);
    }
  }

  Program finish() && {
    program_.steps.shrink_to_fit();
    program_.operands.shrink_to_fit();
    program_.coefficients.shrink_to_fit();
    return std::move(program_);
  }

 private:
  std::uint32_t share_matrix(const Combination& combination) {
    std::string matrix(combination.rows.size() * combination.columns.size(), '\0');
    char* next = matrix.data();
    for (const std::size_t row : combination.rows) {
      const Element* coefficients = &combination.matrix[row * combination.sources.size()];
      for (const std::size_t column : combination.columns) *next++ = static_cast<char>(coefficients[column]);
    }
    std::vector<Element>& all = program_.coefficients;
    const auto [entry, added] = matrices_.try_emplace(std::move(matrix), all.size());
    if (added) all.insert(all.end(), entry->first.begin(), entry->first.end());
    return entry->second;
  }

  // The slot freed last is the likeliest to be in cache.
  Slot take_scratch() {
    if (idle_.empty()) return first_scratch_ + program_.scratch_slots++;
    const Slot slot = idle_.back();
    idle_.pop_back();
    return slot;
  }

  PlanBuilder& builder_;
  Slot first_scratch_;
  Program program_;
  std::vector<Slot> idle_;
  std::unordered_map<std::string, std::uint32_t> matrices_;
};

Value PlanBuilder::add_value() {
  values_.emplace_back();
  return Value(static_cast<std::uint32_t>(values_.size() - 1));
}

bool PlanBuilder::has_read(Symbol symbol) const {
  const auto& of_node = reads_[symbol.node];
  return symbol.index < of_node.size() && of_node[symbol.index].has_value();
}

Value PlanBuilder::read(Symbol symbol) {
  auto& of_node = reads_[symbol.node];
  if (symbol.index >= of_node.size()) of_node.resize(symbol.index + std::size_t{1});
  std::optional<Value>& value = of_node[symbol.index];
  if (!value) {
    value = add_value();
    info(*value).role = Role::input;
    info(*value).symbol = symbol;
  }
  return *value;
}

Value PlanBuilder::require(Symbol symbol) {
  const Value value = read(symbol);
  info(value).live = true;
  return value;
}

std::vector<Value> PlanBuilder::combine(std::span<const Element> matrix, std::span<const Value> sources) {
  RCFS_CHECK(!sources.empty() && matrix.size() % sources.size() == 0);
  std::vector<Value> targets(matrix.size() / sources.size());
  if (targets.empty()) return targets;
  for (Value& target : targets) target = add_value();
  combinations_.push_back({{matrix.begin(), matrix.end()},
                           {sources.begin(), sources.end()},
                           targets.front(),
                           indices(targets.size()),
                           indices(sources.size())});
  return targets;
}

void PlanBuilder::deliver(Symbol symbol, Value value) {
  if (info(value).role != Role::scratch)
    value = combine(std::array<Element, 1>{1}, std::array{value}).front();
  info(value).role = Role::output;
  info(value).symbol = symbol;
  info(value).live = true;
}

void PlanBuilder::prune() {
  for (Combination& combination : combinations_ | std::views::reverse) {
    std::erase_if(combination.rows, [&](std::size_t row) { return !info(combination.target(row)).live; });
    std::erase_if(combination.columns, [&](std::size_t column) {
      return std::ranges::all_of(combination.rows, [&](std::size_t row) {
        return combination.matrix[row * combination.sources.size() + column] == 0;
      });
    });
    RCFS_CHECK(combination.rows.empty() == combination.columns.empty());
    for (const std::size_t column : combination.columns) {
      ValueInfo& source = info(combination.sources[column]);
      source.live = true;
      ++source.reads;
    }
  }
  std::erase_if(combinations_, [](const Combination& combination) { return combination.rows.empty(); });
}

std::vector<Symbol> PlanBuilder::assign_slots(Role role, Slot first) {
  std::vector<ValueInfo*> chosen;
  for (ValueInfo& value : values_) {
    if (value.live && value.role == role) chosen.push_back(&value);
  }
  std::ranges::sort(chosen, {}, &ValueInfo::symbol);
  std::vector<Symbol> symbols;
  symbols.reserve(chosen.size());
  for (ValueInfo* value : chosen) {
    value->slot = first++;
    symbols.push_back(value->symbol);
  }
  return symbols;
}

// A value that depends on one helper alone can be computed there. Each helper sends those of its values that
// are needed elsewhere, or else just what it read.
std::size_t PlanBuilder::count_symbols_sent() const {
  constexpr std::size_t kNewcomer = kMaxNodes;
  std::vector<std::size_t> home(values_.size(), kNewcomer);
  std::vector<bool> travels(values_.size());
  std::array<std::size_t, kMaxNodes + 1> read{};
  for (std::size_t i = 0; i < values_.size(); ++i) {
    travels[i] = values_[i].role == Role::output;
    if (!values_[i].live || values_[i].role != Role::input) continue;
    home[i] = values_[i].symbol.node;
    ++read[home[i]];
    travels[i] = values_[i].reads == 0;
  }
  for (const Combination& combination : combinations_) {
    const auto source = [&](std::size_t column) { return combination.sources[column].value; };
    const std::size_t helper = home[source(combination.columns.front())];
    if (std::ranges::all_of(combination.columns, [&](std::size_t c) { return home[source(c)] == helper; })) {
      for (const std::size_t row : combination.rows) home[combination.target(row).value] = helper;
    } else {
      for (const std::size_t column : combination.columns) travels[source(column)] = true;
    }
  }
  std::array<std::size_t, kMaxNodes + 1> combined{};
  for (std::size_t i = 0; i < values_.size(); ++i) combined[home[i]] += travels[i] ? 1 : 0;
  std::size_t sent = 0;
  for (std::size_t node = 0; node < kMaxNodes; ++node) sent += std::min(read[node], combined[node]);
  return sent;
}

Plan PlanBuilder::finish() && {
  prune();
  Plan plan;
  plan.inputs_ = assign_slots(Role::input, 0);
  plan.outputs_ = assign_slots(Role::output, static_cast<Slot>(plan.inputs_.size()));
  plan.symbols_sent_ = count_symbols_sent();
  Emitter emitter(*this, static_cast<Slot>(plan.inputs_.size() + plan.outputs_.size()));
  for (Combination& combination : combinations_) emitter.emit(combination);
  plan.program_ = std::move(emitter).finish();
  return plan;
}

}  // namespace rcfs::codec
