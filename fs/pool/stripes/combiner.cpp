#include "rcfs/fs/pool/stripes/combiner.h"

#include <algorithm>

namespace rcfs {
namespace {

std::vector<Piece> symbols_for(const codec::Share& share, std::uint64_t offset, std::uint64_t length) {
  std::vector<codec::Symbol> symbols;
  symbols.reserve(share.indexes.size());
  for (const std::uint16_t index : share.indexes) symbols.push_back(codec::symbol_at(share.node, index));
  return windows_of(symbols, offset, length);
}

Buffer sums_of_pieces(const codec::Share& share, std::span<const Piece> symbols) {
  return sums_of(share, addresses_of(symbols), symbols.front().bytes.size());
}

}  // namespace

struct Combiner::Order {
  Recipe recipe;
  Pending<Buffer> pending;     // from a helper on another machine
  std::vector<Piece> symbols;  // or what one on this machine reads
  Buffer sums;
};

// A disk of this machine sends nothing anywhere, and counts as combining.
codec::NodeSet Combiner::able(const FragmentFetcher& fetcher) const {
  return fetcher.within(Distance::host) & ~fetcher.distrusted() & ~unable_;
}

Combiner::Inputs Combiner::gather(FragmentFetcher& fetcher, const codec::Plan& plan, std::uint64_t offset,
                                  std::uint64_t length, Doubt doubt) {
  const StripeRecord& record = fetcher.record();
  codec::SplitPlan split = codec::split(plan, able(fetcher));
  Inputs inputs{std::move(split.rest), {}, {}};
  inputs.pieces = windows_of(inputs.plan.inputs(), offset, length);

  std::map<unsigned, Order> orders;
  std::vector<Piece*> stored;
  for (codec::Share& share : split.shares) {
    const unsigned node = share.node;
    Order& order = orders[node];
    order.recipe = {record.coding.head_size(node),
                    record.fragments[node].head_hash,
                    record.coding.symbol_size,
                    offset,
                    length,
                    std::move(share)};
    if (fetcher.within(Distance::local)[node]) {
      order.symbols = symbols_for(order.recipe.share, offset, length);
      std::ranges::copy(pointers_to(order.symbols), std::back_inserter(stored));
    } else {
      order.pending = fetcher.backend(node).compute(record.object(node), order.recipe.encode(),
                                                    order.recipe.bytes_sent());
    }
  }
  for (Piece& piece : inputs.pieces) {
    if (!orders.contains(piece.symbol.node)) stored.push_back(&piece);
  }
  const Deadline deadline = fetcher.deadline();
  const std::map<MemberId, std::uint64_t> read_before = fetcher.bytes_read();
  inputs.bad = nodes_of(fetcher.fetch(stored));

  const codec::NodeSet unable_before = unable_;
  for (auto& [node, order] : orders) {
    if (order.pending.valid()) {
      inputs.bad |= receive(fetcher, order, deadline, doubt);
    } else if (!inputs.bad[node]) {
      const MemberId holder = record.fragments[node].holder;
      const auto before = read_before.find(holder);
      order.sums = sums_of_pieces(order.recipe.share, order.symbols);
      bytes_saved_ += fetcher.bytes_read().at(holder) - (before == read_before.end() ? 0 : before->second) -
                      order.sums.size();
    }
  }
  if (inputs.bad.any()) return inputs;
  if (unable_ != unable_before) return gather(fetcher, plan, offset, length, doubt);
  for (Piece& piece : inputs.pieces) {
    if (const auto order = orders.find(piece.symbol.node); order != orders.end())
      piece.bytes = order->second.sums.slice(piece.symbol.index * length, length);
  }
  return inputs;
}

// Yields the helper if it is bad. One that has merely failed to combine becomes unable.
codec::NodeSet Combiner::receive(FragmentFetcher& fetcher, Order& order, Deadline deadline, Doubt doubt) {
  const Recipe& recipe = order.recipe;
  const unsigned node = recipe.share.node;
  const Result<Buffer> sums = order.pending.wait(deadline);
  if (!sums && is_unanswered(sums.error(), Distance::host)) {
    fetcher.give_up_on(node, sums.error());
    return codec::NodeSet().set(node);
  }
  if (!sums || sums->size() != recipe.bytes_sent()) {
    unable_.set(node);
    return {};
  }
  order.sums = *sums;
  fetcher.count_read(node, recipe.bytes_read());
  bytes_saved_ += recipe.bytes_read() - recipe.bytes_sent();
  has_trusted_ = true;

  if (doubt == Doubt::none) return {};
  std::vector<Piece> symbols = symbols_for(recipe.share, recipe.offset, recipe.length);
  if (const codec::NodeSet bad = nodes_of(fetcher.fetch(pointers_to(symbols))); bad.any()) return bad;
  if (as_text(sums_of_pieces(recipe.share, symbols).bytes()) != as_text(sums->bytes())) {
    unable_.set(node);
    fetcher.distrust_sums(node);
  }
  return {};
}

}  // namespace rcfs
