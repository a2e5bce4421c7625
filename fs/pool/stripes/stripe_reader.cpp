#include "rcfs/fs/pool/stripes/stripe_reader.h"

#include <algorithm>
#include <array>

#include "rcfs/base/hash.h"
#include "rcfs/codec/executor.h"
#include "rcfs/codec/fingerprint.h"

namespace rcfs {
namespace {

std::vector<Buffer> body_of(std::span<const Piece> pieces) {
  std::vector<Buffer> body;
  for (const Piece& piece : pieces) append_merged(body, piece.bytes);
  return body;
}

}  // namespace

Result<StripeReader> StripeReader::open(StripeStore& store, const StripeRecord& record, Manner manner) {
  return StripeReader(store, record, RCFS_TRY(record.code()), manner);
}

StripeReader::StripeReader(StripeStore& store, const StripeRecord& record,
                           std::shared_ptr<const codec::Code> code, Manner manner)
    : pool_(store.pool()), record_(record), code_(std::move(code)), fetcher_(store, record, manner) {}

std::vector<Piece> StripeReader::payload_pieces(std::uint64_t begin, std::uint64_t end) const {
  const std::uint64_t symbol_size = record_.coding.symbol_size;
  const Buffer memory = Buffer::allocate(end - begin);
  std::vector<Piece> pieces;
  for (std::uint64_t at = begin; at < end;) {
    const std::uint64_t size = std::min(end - at, symbol_size - at % symbol_size);
    pieces.push_back(
        {code_->data_symbol(at / symbol_size), at % symbol_size, memory.slice(at - begin, size)});
    at += size;
  }
  return pieces;
}

std::vector<Piece> StripeReader::fragment_pieces(codec::NodeSet nodes) const {
  std::vector<codec::Symbol> symbols;
  for (unsigned node = 0; node < code_->spec().n; ++node) {
    for (unsigned index = 0; nodes[node] && index < code_->shape().symbols_of(node); ++index) {
      symbols.push_back({static_cast<std::uint16_t>(node), static_cast<std::uint16_t>(index)});
    }
  }
  return windows_of(symbols, 0, record_.coding.symbol_size);
}

// Returns the blocks that are beyond recovery.
std::vector<Piece> StripeReader::fill(std::vector<Piece>& pieces) {
  std::vector<Piece*> stored;
  std::vector<Piece> missing;
  for (Piece& piece : pieces) {
    if (fetcher_.usable()[piece.symbol.node]) {
      stored.push_back(&piece);
    } else {
      missing.push_back(piece);
    }
  }
  std::ranges::move(fetcher_.fetch(stored), std::back_inserter(missing));

  // A plan treats each offset alike, so pieces with the same window are decoded together.
  const auto window = [](const Piece& piece) { return std::pair(piece.offset, piece.bytes.size()); };
  std::ranges::sort(missing, {}, [&](const Piece& piece) { return std::pair(window(piece), piece.symbol); });
  std::vector<Piece> lost;
  for (auto first = missing.begin(); first != missing.end();) {
    const auto last =
        std::find_if(first, missing.end(), [&](const Piece& p) { return window(p) != window(*first); });
    recover({first, last}, lost);
    first = last;
  }
  return lost;
}

// Plans know only whole fragments, so where too many have bad blocks, the work is halved until each bad block
// erases no more than its own column.
void StripeReader::recover(std::span<const Piece> pieces, std::vector<Piece>& lost) {
  if (decode(pieces)) return;
  const std::uint64_t size = pieces.front().bytes.size();
  const bool decodable = record_.coding.spare(fetcher_.usable()) >= 0;
  if (pieces.size() == 1) {
    if (read_as_stored(pieces.front())) return;
    if (size == kBlockSize || (!decodable && !fetcher_.usable()[pieces.front().symbol.node])) {
      return lost.push_back(pieces.front());
    }
  }
  if (pieces.size() > 1 && (size == kBlockSize || !decodable)) {
    recover(pieces.first(pieces.size() / 2), lost);
    return recover(pieces.subspan(pieces.size() / 2), lost);
  }
  const std::uint64_t half = round_down(size / 2, kBlockSize);
  for (const auto& [from, length] : {std::pair(std::uint64_t{0}, half), std::pair(half, size - half)}) {
    std::vector<Piece> halves;
    halves.reserve(pieces.size());
    for (const Piece& piece : pieces) halves.push_back(piece.part(from, length));
    recover(halves, lost);
  }
}

// Does without each far node in turn, farthest first, where that costs no more reading. Null if there is
// none.
std::shared_ptr<const codec::Plan> StripeReader::nearest_plan(std::span<const codec::Symbol> wanted,
                                                              codec::NodeSet available) const {
  std::shared_ptr<const codec::Plan> best = code_->plan(wanted, available).value_or(nullptr);
  for (const Distance nearer : {Distance::host, Distance::local}) {
    const codec::NodeSet near = available & fetcher_.within(nearer);
    if (best == nullptr || near.none() || near == available) continue;
    for (unsigned node = code_->spec().n; node-- > 0;) {
      if (!available[node] || near[node]) continue;
      const auto plan = code_->plan(wanted, codec::NodeSet(available).reset(node)).value_or(nullptr);
      if (plan == nullptr || plan->inputs().size() > best->inputs().size() ||
          plan->symbols_sent() > best->symbols_sent())
        continue;
      available.reset(node);
      best = plan;
    }
  }
  return best;
}

bool StripeReader::decode(std::span<const Piece> pieces) {
  std::vector<codec::Symbol> wanted;
  wanted.reserve(pieces.size());
  for (const Piece& piece : pieces) wanted.push_back(piece.symbol);
  codec::NodeSet avoided = nodes_of(pieces);
  while (true) {
    const auto plan = nearest_plan(wanted, fetcher_.usable() & ~avoided);
    if (plan == nullptr) {
      if (fetcher_.try_harder()) continue;
      return false;
    }
    const codec::NodeSet bad = compute(*plan, pieces);
    if (bad.none()) return true;
    // A node that stopped being usable may come back by `try_harder`.
    avoided |= bad & fetcher_.usable();
  }
}

// Fills the pieces, which are the plan's outputs, unless it yields helpers that gave no verified bytes.
codec::NodeSet StripeReader::compute(const codec::Plan& plan, std::span<const Piece> pieces) {
  const std::uint64_t size = pieces.front().bytes.size();
  const auto finish = [&](const codec::Plan& rest, std::span<const Piece> sources, codec::NodeSet bad) {
    if (bad.none()) codec::execute(rest, addresses_of(sources), addresses_of(pieces), size);
    return bad;
  };
  if (doubt_ && plan.symbols_sent() < plan.inputs().size()) {
    const Combiner::Inputs inputs = combiner_.gather(fetcher_, plan, pieces.front().offset, size, *doubt_);
    return finish(inputs.plan, inputs.pieces, inputs.bad);
  }
  std::vector<Piece> sources = windows_of(plan.inputs(), pieces.front().offset, size);
  return finish(plan, sources, nodes_of(fetcher_.fetch(pointers_to(sources))));
}

bool StripeReader::read_as_stored(const Piece& piece) {
  do {
    if (!fetcher_.usable()[piece.symbol.node]) continue;
    std::vector<Piece> copy = windows_of({&piece.symbol, 1}, piece.offset, piece.bytes.size());
    if (fetcher_.fetch(pointers_to(copy)).empty()) {
      copy_bytes(copy.front().bytes.bytes(), piece.bytes.data());
      return true;
    }
  } while (fetcher_.try_harder());
  return false;
}

std::unexpected<Error> StripeReader::loss() const {
  return fail(std::errc::io_error, "too many fragments of {} are missing or damaged",
              record_.holds_catalog() ? "the catalog" : fmt::format("stripe {}", record_.id.value));
}

Result<std::vector<Buffer>> StripeReader::read_payload(PayloadOffset offset, std::uint64_t length) {
  RCFS_CHECK(offset.value + length <= record_.length);
  if (length == 0) return {};
  const std::uint64_t begin = round_down(offset.value, kBlockSize);
  const std::uint64_t end = round_up(offset.value + length, kBlockSize);
  std::vector<Piece> pieces = payload_pieces(begin, end);
  fetcher_.prefer_quick_members(end - begin);
  if (!fill(pieces).empty()) return loss();
  std::vector<Buffer> parts;
  for (const Piece& piece : pieces) append_merged(parts, piece.bytes);
  parts.back() = parts.back().slice(0, parts.back().size() - (end - offset.value - length));
  parts.front() = parts.front().slice(offset.value - begin, parts.front().size() - (offset.value - begin));
  return parts;
}

void StripeReader::verify_all() {
  std::vector<Piece> pieces = fragment_pieces(fetcher_.usable());
  fetcher_.fetch(pointers_to(pieces));
}

Result<std::vector<FragmentImage>> StripeReader::rebuild(codec::NodeSet nodes) {
  fetcher_.insist_on(nodes);
  Result<std::vector<FragmentImage>> images = rebuild_doubting(nodes, Combiner::Doubt::none);
  if (images || images.error().code != std::errc::bad_message || !combiner_.has_trusted()) return images;
  return rebuild_doubting(nodes, Combiner::Doubt::all);
}

Result<std::vector<FragmentImage>> StripeReader::rebuild_doubting(codec::NodeSet nodes,
                                                                  Combiner::Doubt doubt) {
  std::vector<Piece> pieces = fragment_pieces(nodes);
  doubt_ = doubt;
  const bool filled = fill(pieces).empty();
  doubt_.reset();
  std::vector<FragmentImage> images;
  if (filled) {
    for (std::span<const Piece> left = pieces; !left.empty();) {
      const unsigned node = left.front().symbol.node;
      const std::size_t count = code_->shape().symbols_of(node);
      images.push_back(
          make_fragment(pool_, record_, node, code_->coefficients(node), body_of(left.first(count))));
      left = left.subspan(count);
    }
  } else {
    images = RCFS_TRY(encode_anew(nodes));
  }
  auto image = images.begin();
  for (unsigned node = 0; node < code_->spec().n; ++node) {
    if (nodes[node] && !head_matches(record_, node, (image++)->head.bytes())) {
      return fail(std::errc::bad_message, "fragment {} of stripe {} came out different from its record", node,
                  record_.id.value);
    }
  }
  return images;
}

std::optional<StripeReader::Successor> StripeReader::redraw(unsigned node) {
  if (record_.coding.code.kind != codec::CodeKind::functional) return std::nullopt;
  fetcher_.insist_on(codec::NodeSet().set(node));
  // A member that has failed may still give its fragment, and copying that is cheaper.
  std::vector<Piece> probe = windows_of(std::array{codec::symbol_at(node, 0)}, 0, kBlockSize);
  if (fetcher_.usable()[node]) fetcher_.fetch(pointers_to(probe));
  if (fetcher_.usable()[node] || fetcher_.damaged()[node]) return std::nullopt;
  const auto draw = code_->redraw(node, fetcher_.usable() & ~fetcher_.damaged());
  if (draw == nullptr) return std::nullopt;
  const std::vector<Piece> pieces = fragment_pieces(codec::NodeSet().set(node));
  const auto computes = [&](Combiner::Doubt doubt) {
    doubt_ = doubt;
    const codec::NodeSet bad = compute(draw->plan, pieces);
    doubt_.reset();
    return bad.none();
  };
  const auto is_right = [&] {
    return codec::fingerprints_of(body_of(pieces).front().bytes(), record_.coding.symbol_size) ==
           codec::combine_fingerprints(draw->coefficients, record_.fingerprints);
  };
  if (!computes(Combiner::Doubt::none)) return std::nullopt;
  if (!is_right() && !(combiner_.has_trusted() && computes(Combiner::Doubt::all) && is_right()))
    return std::nullopt;
  FragmentImage image = make_fragment(pool_, record_, node, draw->coefficients, body_of(pieces));
  const std::uint64_t head_hash = hash_bytes(image.head.bytes());
  return Successor{{kNoMember, head_hash, draw->coefficients}, std::move(image)};
}

Result<Buffer> StripeReader::whole_payload(std::uint64_t size) {
  std::vector<Piece> pieces = payload_pieces(0, round_up(record_.length, kBlockSize));
  std::map<codec::Symbol, std::uint64_t> starts;
  for (const Piece& piece : pieces) starts.emplace(piece.symbol, starts.size() * record_.coding.symbol_size);
  std::vector<Location> runs;
  for (const Piece& piece : fill(pieces)) {
    const std::uint64_t at = starts.at(piece.symbol) + piece.offset;
    runs.push_back({record_.id, PayloadOffset(at), std::min(piece.bytes.size(), record_.length - at)});
  }
  std::ranges::sort(runs);
  lost_runs_.clear();
  for (const Location& run : runs) {
    if (!lost_runs_.empty() && lost_runs_.back().end() == run.offset) {
      lost_runs_.back().length += run.length;
    } else {
      lost_runs_.push_back(run);
    }
  }
  if (!lost_runs_.empty()) return loss();

  Buffer payload = Buffer::zeroed(size);
  for (const Piece& piece : pieces) copy_bytes(piece.bytes.bytes(), payload.data() + starts.at(piece.symbol));
  return payload;
}

// What was lost may be only parity or padding, and then the payload gives every fragment.
Result<std::vector<FragmentImage>> StripeReader::encode_anew(codec::NodeSet nodes) {
  const Buffer payload = RCFS_TRY(whole_payload(record_.coding.capacity()));
  std::vector<FragmentImage> all = RCFS_TRY(encode_fragments(pool_, record_, payload));
  std::vector<FragmentImage> images;
  for (unsigned node = 0; node < all.size(); ++node) {
    if (nodes[node]) images.push_back(std::move(all[node]));
  }
  return images;
}

}  // namespace rcfs
