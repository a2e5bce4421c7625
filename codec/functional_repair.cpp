#include "rcfs/codec/functional_repair.h"

#include <random>

#include "rcfs/codec/plan_builder.h"

namespace rcfs::codec {
namespace {

// With twelve nodes, about one in ten passes.
constexpr unsigned kMostDraws = 256;

// Walks the subsets that hold the newcomer. The others are as they were.
class SpanCheck {
 public:
  SpanCheck(const CodeSpec& spec, const Generator& generator, unsigned lost)
      : spec_(spec), generator_(generator), lost_(lost), span_(least_span(spec, spec.k)) {}

  bool passes(const std::vector<Row>& newcomer) { return passes_with(newcomer, 1, 0); }

 private:
  // The subset has `size` nodes with this one, and may grow by those from `next` on.
  bool passes_with(const std::vector<Row>& fragment, unsigned size, unsigned next) {
    const std::size_t before = span_.rank();
    const std::size_t whole = least_span(spec_, spec_.k);
    for (const Row& row : fragment) {
      if (span_.rank() < whole) span_.add(row);
    }
    bool passed = span_.rank() >= least_span(spec_, size);
    for (unsigned node = next; passed && span_.rank() < whole && node < spec_.n; ++node)
      passed = node == lost_ || passes_with(generator_[node], size + 1, node + 1);
    span_.shrink_to(before);
    return passed;
  }

  const CodeSpec& spec_;
  const Generator& generator_;
  const unsigned lost_;
  Echelon span_;
};

std::mt19937 dice_for(const Generator& generator, unsigned lost) {
  std::vector<unsigned> all{lost};
  for (const std::vector<Row>& fragment : generator) {
    for (const Row& row : fragment) all.insert(all.end(), row.begin(), row.end());
  }
  std::seed_seq seed(all.begin(), all.end());
  return std::mt19937(seed);
}

// None is zero, so that every symbol that is read or sent is used.
Row random_weights(std::size_t count, std::mt19937& dice) {
  Row weights(count);
  for (Element& weight : weights) weight = static_cast<Element>(1 + dice() % 255);
  return weights;
}

Row combination_of(const std::vector<Row>& rows, const Row& weights) {
  Row sum(rows.front().size());
  for (std::size_t i = 0; i < rows.size(); ++i) add_multiple(sum, weights[i], rows[i]);
  return sum;
}

struct Draw {
  std::vector<Row> of_helpers;   // the weights with which each forms the one symbol that it sends
  std::vector<Row> of_newcomer;  // and those of each new symbol
};

Plan plan_of(const Draw& draw, std::span<const unsigned> helpers, unsigned lost) {
  PlanBuilder builder;
  std::vector<Value> sent;
  for (std::size_t i = 0; i < helpers.size(); ++i) {
    std::vector<Value> own(draw.of_helpers[i].size());
    for (std::size_t index = 0; index < own.size(); ++index)
      own[index] = builder.read(symbol_at(helpers[i], index));
    sent.push_back(builder.combine(draw.of_helpers[i], own).front());
  }
  std::vector<Element> matrix;
  for (const Row& weights : draw.of_newcomer) matrix.insert(matrix.end(), weights.begin(), weights.end());
  const std::vector<Value> stored = builder.combine(matrix, sent);
  for (std::size_t index = 0; index < stored.size(); ++index)
    builder.deliver(symbol_at(lost, index), stored[index]);
  return std::move(builder).finish();
}

}  // namespace

std::optional<Redraw> draw_repair(const CodeSpec& spec, const Generator& generator, unsigned lost,
                                  NodeSet helpers) {
  std::vector<unsigned> nodes;
  for (unsigned node = 0; node < spec.n; ++node) {
    if (helpers[node]) nodes.push_back(node);
  }
  const std::size_t alpha = generator[lost].size();
  std::mt19937 dice = dice_for(generator, lost);
  SpanCheck check(spec, generator, lost);
  for (unsigned draws = 1; draws <= kMostDraws; ++draws) {
    Draw draw;
    std::vector<Row> sent;
    sent.reserve(nodes.size());
    for (const unsigned node : nodes)
      sent.push_back(
          combination_of(generator[node], draw.of_helpers.emplace_back(random_weights(alpha, dice))));
    std::vector<Row> stored(alpha);
    for (Row& row : stored)
      row = combination_of(sent, draw.of_newcomer.emplace_back(random_weights(sent.size(), dice)));
    if (stored[0][0] == generator[lost][0][0] || !check.passes(stored)) continue;

    std::string coefficients;
    for (const Row& row : stored) coefficients.append(row.begin(), row.end());
    return Redraw{std::move(coefficients), plan_of(draw, nodes, lost)};
  }
  return std::nullopt;
}

}  // namespace rcfs::codec
