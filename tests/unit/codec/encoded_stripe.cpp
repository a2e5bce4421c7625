#include "encoded_stripe.h"

#include <algorithm>
#include <cstring>

#include "rcfs/codec/executor.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::codec {

std::uint8_t reference_multiply(std::uint8_t a, std::uint8_t b) {
  unsigned product = 0;
  for (int bit = 7; bit >= 0; --bit) {
    product <<= 1;
    if ((product & 0x100) != 0) product ^= 0x11d;
    if ((b >> bit & 1) != 0) product ^= a;
  }
  return static_cast<std::uint8_t>(product);
}

std::vector<CodeSpec> all_specs(CodeKind kind, unsigned n) {
  std::vector<CodeSpec> specs;
  for (unsigned k = 1; k <= n; ++k) {
    for (unsigned d = k; d <= n; ++d) {
      if (validate({kind, n, k, d})) specs.push_back({kind, n, k, d});
    }
  }
  return specs;
}

NodeSet first_nodes(unsigned count) { return ~(NodeSet().set() << count); }

NodeSet random_subset(NodeSet from, std::size_t count, std::mt19937& random) {
  while (from.count() > count) from.reset(random() % kMaxNodes);
  return from;
}

EncodedStripe::EncodedStripe(const CodeSpec& spec, std::size_t symbol_size, Kernel kernel)
    : code_(test::must(Code::get(spec))),
      symbol_size_(symbol_size),
      kernel_(kernel),
      stored_(Buffer::zeroed(code_->shape().symbols_before(spec.n) * symbol_size)) {
  const std::string payload = test::random_bytes(1, code_->shape().data_symbols * symbol_size);
  for (std::size_t i = 0; i < code_->shape().data_symbols; ++i) {
    std::memcpy(at(code_->data_symbol(i)).data(), &payload[i * symbol_size], symbol_size);
  }
  encode();
}

MutableBytes EncodedStripe::at(Symbol symbol) const {
  const std::size_t place = code_->shape().symbols_before(symbol.node) + symbol.index;
  return stored_.bytes().subspan(place * symbol_size_, symbol_size_);
}

std::vector<const std::byte*> EncodedStripe::inputs_of(const Plan& plan) const {
  std::vector<const std::byte*> inputs;
  for (const Symbol symbol : plan.inputs()) inputs.push_back(at(symbol).data());
  return inputs;
}

void EncodedStripe::encode() {
  const auto plan = code_->encode_plan();
  std::vector<std::byte*> outputs;
  for (const Symbol symbol : plan->outputs()) outputs.push_back(at(symbol).data());
  execute(*plan, inputs_of(*plan), outputs, symbol_size_, kernel_);
}

std::vector<Symbol> EncodedStripe::fragments(NodeSet nodes) const {
  std::vector<Symbol> symbols;
  for (unsigned node = 0; node < code_->spec().n; ++node) {
    if (!nodes[node]) continue;
    for (unsigned i = 0; i < code_->shape().symbols_of(node); ++i) symbols.push_back(symbol_at(node, i));
  }
  return symbols;
}

std::shared_ptr<const Plan> EncodedStripe::recover(const std::vector<Symbol>& want, NodeSet available) {
  SCOPED_TRACE(fmt::format("{} from nodes {:#b}", describe(code_->spec()), available.to_ullong()));
  auto plan = test::must(code_->plan(want, available));
  EXPECT_TRUE(std::ranges::equal(plan->outputs(), want));
  EXPECT_TRUE(std::ranges::adjacent_find(plan->inputs(), std::greater_equal{}) == plan->inputs().end());
  EXPECT_TRUE(std::ranges::all_of(plan->inputs(), [&](Symbol symbol) { return available[symbol.node]; }));
  EXPECT_LE(plan->inputs().size(), code_->shape().data_symbols);
  EXPECT_LE(plan->symbols_sent(), plan->inputs().size());

  const Buffer result = Buffer::zeroed(want.size() * symbol_size_);
  std::vector<std::byte*> outputs(want.size());
  for (std::size_t i = 0; i < want.size(); ++i) outputs[i] = result.data() + i * symbol_size_;
  execute(*plan, inputs_of(*plan), outputs, symbol_size_, kernel_);
  for (std::size_t i = 0; i < want.size(); ++i) {
    if (std::memcmp(outputs[i], at(want[i]).data(), symbol_size_) == 0) continue;
    ADD_FAILURE() << "wrong bytes for symbol " << want[i].index << " of node " << want[i].node;
    break;
  }
  return plan;
}

}  // namespace rcfs::codec
