#include "rcfs/fs/pool/stripes/fragment_fetcher.h"

#include <algorithm>

#include "rcfs/base/log.h"

namespace rcfs {
namespace {

// A prompt read goes round a member after this share of the I/O timeout.
constexpr int kPromptShare = 10;

// A large read from afar queues for a link that the others may share, and going round it would only add to
// that queue. So it gets a further share for each mebibyte.
int prompt_shares(Distance distance, std::span<Piece* const> pieces) {
  if (distance == Distance::local) return 1;
  std::uint64_t bytes = 0;
  for (const Piece* piece : pieces) bytes += piece->bytes.size();
  return static_cast<int>(std::min<std::uint64_t>(1 + bytes / kMiB, kPromptShare));
}

}  // namespace

// All that is asked of one node. The head, if it is not known yet, is the first range.
struct FragmentFetcher::Request {
  unsigned node = 0;
  std::vector<Piece*> pieces;
  Buffer head;
  // For each piece: the range that it is part of, and where it starts in that range.
  std::vector<std::pair<std::size_t, std::uint64_t>> places;
  Pending<Outcomes> pending;
};

FragmentFetcher::FragmentFetcher(StripeStore& store, const StripeRecord& record, Manner manner)
    : store_(store), record_(record), manner_(manner), heads_(record.fragments.size()) {
  const Reach wanted = manner == Manner::prompt ? Reach::ready : Reach::suspect;
  links_.reserve(record.fragments.size());
  for (const StripeRecord::Fragment& fragment : record.fragments) {
    const std::size_t node = links_.size();
    const Reach reach = links_.emplace_back(store.members().link(fragment.holder)).reach;
    usable_[node] = reach >= wanted;
    passed_over_[node] = reach < wanted && reach != Reach::none;
  }
}

codec::NodeSet FragmentFetcher::within(Distance distance) const {
  codec::NodeSet nodes;
  for (unsigned node = 0; node < links_.size(); ++node)
    nodes[node] = links_[node].backend != nullptr && links_[node].backend->distance() <= distance;
  return nodes;
}

void FragmentFetcher::pass_over(codec::NodeSet nodes) {
  if (nodes.none() || record_.coding.spare(usable_ & ~nodes) < 0) return;
  passed_over_ |= usable_ & nodes;
  usable_ &= ~nodes;
}

void FragmentFetcher::prefer_quick_members(std::uint64_t bytes) {
  paced_bytes_ = bytes;
  if (store_.pace().any_is_slow()) {
    std::vector<Pace::Holder> holders(links_.size(), {kNoMember});
    for (unsigned node = 0; node < links_.size(); ++node) {
      if (usable_[node]) holders[node] = {links_[node].id, backend(node).distance()};
    }
    pass_over(store_.pace().laggards(holders, record_.coding.code.k, bytes, Pace::Clock::now()));
  }
  pass_over(usable_ & ~within(Distance::local));
  // Decoding from other hosts would cost more traffic than it saves, unless each has a whole copy.
  if (record_.coding.code.k == 1) pass_over(usable_ & ~within(Distance::host));
}

void FragmentFetcher::give_up_on(unsigned node, const Error& error) {
  note_error(node, error);
  usable_.reset(node);
}

void FragmentFetcher::distrust_sums(unsigned node) {
  bool is_news = false;
  store_.members().update(links_[node].id, [&](Member& member) {
    ++member.entry.errors;
    is_news = !std::exchange(member.miscomputes, true);
  });
  if (!is_news) return;
  log_event(
      Severity::error,
      fmt::format("{} combined its symbols wrongly, and now sends them as stored; test that machine's memory",
                  store_.members().location(links_[node].id)));
}

codec::NodeSet FragmentFetcher::distrusted() const {
  codec::NodeSet nodes;
  for (unsigned node = 0; node < links_.size(); ++node) nodes[node] = links_[node].miscomputes;
  return nodes;
}

bool FragmentFetcher::try_harder() {
  trying_harder_ = true;
  codec::NodeSet added = std::exchange(passed_over_, {});
  if (added.none()) {
    const codec::NodeSet bad_heads = std::exchange(bad_heads_, {});
    for (unsigned node = 0; node < links_.size(); ++node) added[node] = bad_heads[node] && restore_head(node);
  }
  usable_ |= added;
  return added.any();
}

void FragmentFetcher::insist_on(codec::NodeSet nodes) {
  usable_ |= passed_over_ & nodes;
  passed_over_ &= ~nodes;
}

// A head follows from its body, so a sound body proves itself by the hash in the record.
bool FragmentFetcher::restore_head(unsigned node) {
  const Buffer body = Buffer::allocate(record_.coding.body_size(node));
  const Result<Outcomes> outcomes =
      links_[node]
          .backend->read(record_.object(node), {{ObjectOffset(record_.coding.head_size(node)), body}})
          .wait(store_.members().deadline());
  if (!outcomes || !outcomes->front()) return false;
  bytes_read_[links_[node].id] += *outcomes->front();
  if (*outcomes->front() != body.size()) return false;
  const auto code = record_.code();
  if (!code) return false;
  const Buffer head = make_fragment(store_.pool(), record_, node, (*code)->coefficients(node), {body}).head;
  if (!head_matches(record_, node, head.bytes())) return false;
  heads_[node] = head;
  store_.keep_head(record_.fragments[node].head_hash, head);
  return true;
}

std::uint64_t FragmentFetcher::body_offset(const Piece& piece) const {
  return piece.symbol.index * record_.coding.symbol_size + piece.offset;
}

std::vector<Piece> FragmentFetcher::fetch(std::span<Piece* const> pieces) {
  std::map<unsigned, Request> requests;
  for (Piece* piece : pieces) {
    RCFS_CHECK(usable_[piece->symbol.node]);
    requests[piece->symbol.node].pieces.push_back(piece);
  }
  const Pace::Clock::time_point started = Pace::Clock::now();
  for (auto& [node, request] : requests) {
    request.node = node;
    start(request);
  }
  const bool prompt = manner_ == Manner::prompt && !trying_harder_;
  const Deadline asked = std::chrono::steady_clock::now();
  std::vector<Piece> bad;
  Pace::Clock::time_point waited_until = started;
  for (auto& [node, request] : requests) {
    const int shares = prompt ? prompt_shares(backend(node).distance(), request.pieces) : kPromptShare;
    finish(request, asked + store_.members().io_timeout() * shares / kPromptShare, bad);
    const Pace::Clock::time_point now = Pace::Clock::now();
    // An answer that was there already may have come at any time, and says nothing of its member.
    if (paced_bytes_ > 0 && now - waited_until >= waited_until - started)
      store_.pace().note(links_[node].id, paced_bytes_, now - started, now);
    waited_until = now;
  }
  return bad;
}

void FragmentFetcher::start(Request& request) {
  const std::uint64_t head_size = record_.coding.head_size(request.node);
  Buffer& head = heads_[request.node];
  if (head.empty() && manner_ != Manner::thorough) {
    head = store_.find_head(record_.fragments[request.node].head_hash);
  }
  std::vector<ReadRange> ranges;
  if (head.size() != head_size) {
    request.head = Buffer::allocate(head_size);
    ranges.push_back({ObjectOffset{}, request.head});
  }
  for (const Piece* piece : request.pieces) {
    const ObjectOffset at(head_size + body_offset(*piece));
    const bool follows = !ranges.empty() && ranges.back().offset + ranges.back().into.size() == at;
    if (!follows || !ranges.back().into.absorb(piece->bytes)) ranges.push_back({at, piece->bytes});
    request.places.emplace_back(ranges.size() - 1, at - ranges.back().offset);
  }
  request.pending = links_[request.node].backend->read(record_.object(request.node), std::move(ranges));
}

void FragmentFetcher::finish(Request& request, Deadline deadline, std::vector<Piece>& bad) {
  const unsigned node = request.node;
  const Result<Outcomes> outcomes = request.pending.wait(deadline);
  if (outcomes) {
    for (const Result<std::size_t>& outcome : *outcomes) {
      if (outcome) bytes_read_[links_[node].id] += *outcome;
      if (!outcome) note_error(node, outcome.error());
    }
    if (request.head.empty()) return verify(request, *outcomes, bad);
    if (outcomes->front() && head_matches(record_, node, request.head.bytes().first(*outcomes->front()))) {
      heads_[node] = request.head;
      store_.keep_head(record_.fragments[node].head_hash, request.head);
      return verify(request, *outcomes, bad);
    }
    bad_heads_.set(node);
    damaged_.set(node);
  } else {
    note_error(node, outcomes.error());
  }
  usable_.reset(node);
  for (Piece* piece : request.pieces) {
    if (!outcomes) piece->bytes = Buffer::allocate(piece->bytes.size());
    bad.push_back(*piece);
  }
}

void FragmentFetcher::verify(const Request& request, const Outcomes& outcomes, std::vector<Piece>& bad) {
  const Bytes head = heads_[request.node].bytes();
  for (std::size_t i = 0; i < request.pieces.size(); ++i) {
    const Piece& piece = *request.pieces[i];
    const auto [range, start] = request.places[i];
    const std::uint64_t filled = subtract_or_zero(outcomes[range].value_or(0), start);
    std::uint64_t first_bad = piece.bytes.size();
    std::uint64_t end_of_bad = 0;
    for (std::uint64_t at = 0; at < piece.bytes.size(); at += kBlockSize) {
      const std::uint64_t block = (body_offset(piece) + at) / kBlockSize;
      if (at + kBlockSize <= filled &&
          block_matches(head, block, piece.bytes.bytes().subspan(at, kBlockSize))) {
        continue;
      }
      first_bad = std::min(first_bad, at);
      end_of_bad = at + kBlockSize;
    }
    if (end_of_bad == 0) continue;
    damaged_.set(request.node);
    bad.push_back(piece.part(first_bad, end_of_bad - first_bad));
  }
}

void FragmentFetcher::note_error(unsigned node, const Error& error) {
  const bool late = is_unanswered(error, backend(node).distance());
  if (late && (manner_ != Manner::prompt || trying_harder_))
    return store_.members().fail(links_[node].id, error);
  if (late) passed_over_.set(node);
  if (!late && links_[node].online) damaged_.set(node);
  store_.members().update(links_[node].id, [](Member& member) { member.suspect = true; });
}

}  // namespace rcfs
