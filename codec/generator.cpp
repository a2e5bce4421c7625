#include "rcfs/codec/generator.h"

#include <algorithm>

#include "rcfs/codec/plan_builder.h"

namespace rcfs::codec {
namespace {

Row unit_row(std::size_t one, std::size_t width) {
  Row row(width);
  row[one] = 1;
  return row;
}

// Of fragment p of `rs` with this k.
Row reed_solomon_row(unsigned p, unsigned k) {
  if (p < k) return unit_row(p, k);
  const auto product = [](unsigned a, unsigned b) {
    return multiply(static_cast<Element>(a), static_cast<Element>(b));
  };
  Row row(k);
  for (unsigned j = 0; j < k; ++j) row[j] = divide(product(p, k ^ j), product(k, p ^ j));
  return row;
}

// Each row of weights gives one wanted symbol from the sources. A copy gets a step of its own, which spares
// the others' step a row.
void deliver_all(PlanBuilder& builder, std::span<const Symbol> want, std::span<const Row> weights,
                 std::span<const Value> sources) {
  std::vector<Symbol> mixed;
  std::vector<Element> matrix;
  for (std::size_t i = 0; i < want.size(); ++i) {
    if (std::ranges::count(weights[i], 0) + 1 == std::ssize(weights[i])) {
      builder.deliver(want[i], builder.combine(weights[i], sources).front());
    } else {
      mixed.push_back(want[i]);
      matrix.insert(matrix.end(), weights[i].begin(), weights[i].end());
    }
  }
  const std::vector<Value> results = builder.combine(matrix, sources);
  for (std::size_t i = 0; i < mixed.size(); ++i) builder.deliver(mixed[i], results[i]);
}

class LinearCode final : public Construction {
 public:
  LinearCode(const CodeSpec& spec, Generator generator)
      : generator_(std::move(generator)), width_(shape_of(spec).data_symbols) {
    for (unsigned node = 0; data_.size() < width_; ++node) {
      for (std::size_t index = 0; index < generator_[node].size() && data_.size() < width_; ++index) {
        const bool unchanged = generator_[node][index] == unit_row(data_.size(), width_);
        data_.push_back(unchanged ? symbol_at(node, index) : symbol_at(spec.n, data_.size()));
      }
    }
  }

  [[nodiscard]] Symbol data_symbol(std::size_t i) const override { return data_[i]; }

  [[nodiscard]] Plan encode() const override {
    PlanBuilder builder;
    std::vector<Value> sources;
    sources.reserve(width_);
    for (const Symbol symbol : data_) sources.push_back(builder.require(symbol));
    std::vector<Symbol> rest;
    std::vector<Row> weights;
    for (std::size_t node = 0; node < generator_.size(); ++node) {
      for (std::size_t index = 0; index < generator_[node].size(); ++index) {
        if (std::ranges::count(data_, symbol_at(node, index)) > 0) continue;
        rest.push_back(symbol_at(node, index));
        weights.push_back(generator_[node][index]);
      }
    }
    deliver_all(builder, rest, weights, sources);
    return std::move(builder).finish();
  }

  // From the first symbols that are independent, so a whole copy serves alone if it is there.
  [[nodiscard]] std::optional<Plan> recover(std::span<const Symbol> want, NodeSet available) const override {
    PlanBuilder builder;
    std::vector<Value> sources;
    Echelon basis(width_);
    for (std::size_t node = 0; node < generator_.size(); ++node) {
      for (std::size_t index = 0; available[node] && index < generator_[node].size(); ++index) {
        if (basis.rank() == width_) break;
        Row row = widened(symbol_at(node, index));
        row[width_ + sources.size()] = 1;
        if (basis.add(std::move(row))) sources.push_back(builder.read(symbol_at(node, index)));
      }
    }
    std::vector<Row> weights;
    for (const Symbol symbol : want) {
      Row row = widened(symbol);
      if (!basis.reduce(row)) return std::nullopt;
      const auto formed = std::span(row).subspan(width_, sources.size());
      weights.emplace_back(formed.begin(), formed.end());
    }
    deliver_all(builder, want, weights, sources);
    return std::move(builder).finish();
  }

 private:
  // Its row, with room to record the sources that go into it.
  [[nodiscard]] Row widened(Symbol symbol) const {
    Row row = symbol.node == generator_.size() ? unit_row(symbol.index, width_)
                                               : generator_[symbol.node][symbol.index];
    row.resize(2 * width_);
    return row;
  }

  Generator generator_;
  std::size_t width_;
  std::vector<Symbol> data_;
};

}  // namespace

// Any B symbols of a `functional` stripe are thus independent, which is more than its invariant asks.
Generator first_generator(const CodeSpec& spec) {
  const Shape shape = shape_of(spec);
  Generator generator(spec.n);
  unsigned coded = 0;
  for (unsigned node = 0; node < spec.n; ++node) {
    for (unsigned index = 0; index < shape.symbols_of(node); ++index) {
      generator[node].push_back(
          reed_solomon_row(node < shape.whole_copies ? index : coded++, shape.data_symbols));
    }
  }
  return generator;
}

std::unique_ptr<Construction> make_linear_code(const CodeSpec& spec, Generator generator) {
  return std::make_unique<LinearCode>(spec, std::move(generator));
}

}  // namespace rcfs::codec
