#include "rcfs/codec/stripe_codec.h"

#include <algorithm>
#include <map>
#include <optional>

#include "rcfs/base/buffer.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/code.h"
#include "rcfs/codec/executor.h"
#include "rcfs/codec/split_plan.h"

namespace rcfs::codec {
namespace {

using ByteVector = std::vector<std::byte>;
using BytesOfNodes = std::map<unsigned, Bytes>;

constexpr std::size_t kWindowBytes = 512 * kKiB;

// The executor wants aligned symbols, and a caller's are not, so they pass through a window that stays in the
// cache. `input` and `output` give a symbol's bytes; those missing at its end are padding.
void run_unaligned(const Plan& plan, std::size_t symbol_size, const auto& input, const auto& output) {
  const std::size_t symbols = plan.inputs().size() + plan.outputs().size();
  if (plan.outputs().empty()) return;
  const std::size_t window = std::min(round_up(divide_up(kWindowBytes, symbols), kBlockSize), symbol_size);
  const Buffer memory = Buffer::allocate(symbols * window);
  std::vector<std::byte*> slots(symbols);
  for (std::size_t slot = 0; slot < symbols; ++slot) slots[slot] = memory.data() + slot * window;
  const auto inputs = std::span(slots).first(plan.inputs().size());
  const auto outputs = std::span(slots).subspan(inputs.size());

  for (std::size_t at = 0; at < symbol_size; at += window) {
    const std::size_t length = std::min(window, symbol_size - at);
    const auto part = [&](auto bytes) {
      bytes = bytes.subspan(std::min(at, bytes.size()));
      return bytes.first(std::min(length, bytes.size()));
    };
    for (std::size_t i = 0; i < inputs.size(); ++i)
      std::fill(copy_bytes(part(input(plan.inputs()[i])), inputs[i]), inputs[i] + length, std::byte{0});
    execute(plan, inputs, outputs, length);
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const MutableBytes to = part(output(plan.outputs()[i]));
      copy_bytes({outputs[i], to.size()}, to.data());
    }
  }
}

// Short or empty where the bytes end before it does.
template <typename Span>
Span symbol_in(Span bytes, std::size_t index, std::size_t symbol_size) {
  bytes = bytes.subspan(std::min(index * symbol_size, bytes.size()));
  return bytes.first(std::min(symbol_size, bytes.size()));
}

Status check_node(const CodeSpec& spec, unsigned node) {
  if (node < spec.n) return {};
  return fail(std::errc::invalid_argument, "{} has no node {}; they count from 0", describe(spec), node);
}

Status check_size(std::string_view what, unsigned node, std::size_t size, std::size_t expected) {
  if (size == expected) return {};
  return fail(std::errc::invalid_argument, "{} node {} has {} bytes, and should have {}", what, node, size,
              expected);
}

Result<BytesOfNodes> by_node(const CodeSpec& spec, std::span<const NodeBytes> list) {
  BytesOfNodes nodes;
  for (const auto& [node, bytes] : list) {
    RCFS_TRY(check_node(spec, node));
    if (!nodes.emplace(node, bytes).second)
      return fail(std::errc::invalid_argument, "node {} is given twice", node);
  }
  return nodes;
}

}  // namespace

struct StripeCodec::State {
  std::shared_ptr<const Code> code;
  std::size_t payload_size = 0;
  std::size_t symbol_size = 0;
  std::vector<std::string> coefficients;
  std::map<Symbol, std::size_t> data_index;
};

struct Repair::State {
  struct Helper {
    std::vector<std::uint16_t> indexes;
    std::optional<Plan> sums;  // none if it sends what it reads

    [[nodiscard]] std::size_t symbols_sent() const { return sums ? sums->outputs().size() : indexes.size(); }
  };

  StripeCodec after;
  unsigned lost = 0;
  std::size_t symbol_size = 0;
  std::map<unsigned, Helper> helpers;
  Plan rest;
};

StripeCodec::StripeCodec(std::shared_ptr<const State> state) : state_(std::move(state)) {}

Result<StripeCodec> StripeCodec::make(const CodeSpec& spec, std::size_t payload_size,
                                      std::span<const std::string> coefficients) {
  if (payload_size > kLargestPayload) {
    return fail(std::errc::invalid_argument,
                "a payload of {} bytes is over the limit of {}; cut it into stripes", payload_size,
                kLargestPayload);
  }
  if (!coefficients.empty() && coefficients.size() != spec.n) {
    return fail(std::errc::bad_message, "there are coefficients for {} nodes, and {} has {}",
                coefficients.size(), describe(spec), spec.n);
  }
  State state;
  state.code =
      RCFS_TRY(Code::get(spec, std::vector<std::string_view>(coefficients.begin(), coefficients.end())));
  state.payload_size = payload_size;
  const unsigned data_symbols = state.code->shape().data_symbols;
  state.symbol_size = std::max(round_up(divide_up(payload_size, data_symbols), kBlockSize), kBlockSize);
  state.coefficients.assign(coefficients.begin(), coefficients.end());
  for (std::size_t i = 0; i < data_symbols; ++i) state.data_index[state.code->data_symbol(i)] = i;
  return StripeCodec(std::make_shared<const State>(std::move(state)));
}

const CodeSpec& StripeCodec::spec() const { return state_->code->spec(); }
std::size_t StripeCodec::payload_size() const { return state_->payload_size; }
std::span<const std::string> StripeCodec::coefficients() const { return state_->coefficients; }

std::size_t StripeCodec::fragment_size(unsigned node) const {
  return node < spec().n ? state_->symbol_size * state_->code->shape().symbols_of(node) : 0;
}

Result<std::vector<ByteVector>> StripeCodec::encode(Bytes payload) const {
  if (payload.size() != payload_size()) {
    return fail(std::errc::invalid_argument, "the payload has {} bytes, and this codec was made for {}",
                payload.size(), payload_size());
  }
  std::vector<ByteVector> fragments(spec().n);
  for (unsigned node = 0; node < spec().n; ++node) fragments[node].resize(fragment_size(node));
  const std::size_t size = state_->symbol_size;
  const auto data = [&](Symbol symbol) { return symbol_in(payload, state_->data_index.at(symbol), size); };
  const auto stored = [&](Symbol symbol) {
    return symbol_in(MutableBytes(fragments[symbol.node]), symbol.index, size);
  };
  for (const auto& [symbol, index] : state_->data_index) {
    if (symbol.node < spec().n) copy_bytes(data(symbol), stored(symbol).data());
  }
  run_unaligned(*state_->code->encode_plan(), size, data, stored);
  return fragments;
}

Result<ByteVector> StripeCodec::decode(std::span<const NodeBytes> fragments) const {
  const BytesOfNodes given = RCFS_TRY(by_node(spec(), fragments));
  NodeSet available;
  for (const auto& [node, bytes] : given) {
    RCFS_TRY(check_size("the fragment of", node, bytes.size(), fragment_size(node)));
    available.set(node);
  }
  std::vector<Symbol> want;
  for (const auto& [symbol, index] : state_->data_index) {
    if (!given.contains(symbol.node)) want.push_back(symbol);
  }
  const std::shared_ptr<const Plan> plan = RCFS_TRY(state_->code->plan(want, available));

  ByteVector payload(payload_size());
  const std::size_t size = state_->symbol_size;
  const auto stored = [&](Symbol symbol) { return symbol_in(given.at(symbol.node), symbol.index, size); };
  const auto data = [&](Symbol symbol) {
    return symbol_in(MutableBytes(payload), state_->data_index.at(symbol), size);
  };
  for (const auto& [symbol, index] : state_->data_index) {
    if (given.contains(symbol.node))
      copy_bytes(stored(symbol).first(data(symbol).size()), data(symbol).data());
  }
  run_unaligned(*plan, size, stored, data);
  return payload;
}

Result<Repair> StripeCodec::plan_repair(unsigned lost, std::span<const unsigned> available) const {
  RCFS_TRY(check_node(spec(), lost));
  NodeSet nodes;
  for (const unsigned node : available) {
    RCFS_TRY(check_node(spec(), node));
    if (node == lost) return fail(std::errc::invalid_argument, "node {} is both lost and available", lost);
    nodes.set(node);
  }
  const Code& code = *state_->code;
  StripeCodec after = *this;
  std::shared_ptr<const Plan> plan;
  if (const std::shared_ptr<const Redraw> redraw = code.redraw(lost, nodes)) {
    std::vector<std::string> redrawn = state_->coefficients;
    redrawn.resize(spec().n);
    redrawn[lost] = redraw->coefficients;
    after = RCFS_TRY(make(spec(), payload_size(), redrawn));
    plan = {redraw, &redraw->plan};
  } else {
    std::vector<Symbol> want(code.shape().symbols_of(lost));
    for (std::size_t index = 0; index < want.size(); ++index) want[index] = symbol_at(lost, index);
    plan = RCFS_TRY(code.plan(want, nodes));
  }

  SplitPlan parts = split(*plan, nodes);
  std::map<unsigned, Repair::State::Helper> helpers;
  for (const Symbol symbol : parts.rest.inputs()) helpers[symbol.node].indexes.push_back(symbol.index);
  for (const Share& share : parts.shares)
    helpers[share.node] = {share.indexes, weighted_sums(share.weights, share.indexes.size())};
  return Repair(std::make_shared<const Repair::State>(
      Repair::State{std::move(after), lost, state_->symbol_size, std::move(helpers), std::move(parts.rest)}));
}

Repair::Repair(std::shared_ptr<const State> state) : state_(std::move(state)) {}

StripeCodec Repair::codec_after() const { return state_->after; }

std::vector<unsigned> Repair::helpers() const {
  std::vector<unsigned> nodes;
  nodes.reserve(state_->helpers.size());
  for (const auto& [node, helper] : state_->helpers) nodes.push_back(node);
  return nodes;
}

std::vector<FragmentRange> Repair::reads(unsigned helper) const {
  std::vector<FragmentRange> ranges;
  const auto found = state_->helpers.find(helper);
  if (found == state_->helpers.end()) return ranges;
  for (const std::uint16_t index : found->second.indexes) {
    const std::size_t offset = index * state_->symbol_size;
    if (ranges.empty() || ranges.back().offset + ranges.back().length != offset)
      ranges.push_back({offset, 0});
    ranges.back().length += state_->symbol_size;
  }
  return ranges;
}

Result<ByteVector> Repair::contribute(unsigned helper, Bytes bytes_read) const {
  const auto found = state_->helpers.find(helper);
  if (found == state_->helpers.end())
    return fail(std::errc::invalid_argument, "node {} is not a helper of this repair", helper);
  const State::Helper& task = found->second;
  const std::size_t size = state_->symbol_size;
  RCFS_TRY(check_size("what was read from", helper, bytes_read.size(), task.indexes.size() * size));
  if (!task.sums) return ByteVector(bytes_read.begin(), bytes_read.end());
  ByteVector sums(task.symbols_sent() * size);
  run_unaligned(
      *task.sums, size, [&](Symbol symbol) { return symbol_in(bytes_read, symbol.index, size); },
      [&](Symbol symbol) { return symbol_in(MutableBytes(sums), symbol.index, size); });
  return sums;
}

Result<ByteVector> Repair::rebuild(std::span<const NodeBytes> contributions) const {
  const BytesOfNodes sent = RCFS_TRY(by_node(state_->after.spec(), contributions));
  const std::size_t size = state_->symbol_size;
  for (const auto& [node, helper] : state_->helpers) {
    if (!sent.contains(node)) return fail(std::errc::invalid_argument, "helper {} has sent nothing", node);
    RCFS_TRY(check_size("the contribution of", node, sent.at(node).size(), helper.symbols_sent() * size));
  }
  const auto received = [&](Symbol symbol) {
    const State::Helper& helper = state_->helpers.at(symbol.node);
    const auto rank = std::ranges::lower_bound(helper.indexes, symbol.index) - helper.indexes.begin();
    return symbol_in(sent.at(symbol.node), helper.sums ? symbol.index : static_cast<std::size_t>(rank), size);
  };
  ByteVector fragment(state_->after.fragment_size(state_->lost));
  run_unaligned(state_->rest, size, received,
                [&](Symbol symbol) { return symbol_in(MutableBytes(fragment), symbol.index, size); });
  return fragment;
}

}  // namespace rcfs::codec
