#include "rcfs/fs/tree/evacuation.h"

#include <algorithm>
#include <span>
#include <vector>

namespace rcfs {
namespace {

constexpr std::uint64_t kWindowBytes = 1 * kMiB;
// An aligned run this long is worth the padding after its odd end.
constexpr std::uint64_t kLargeRun = 256 * kKiB;

// The extents that start in a stretch of payload, in order of that start. Each is cut at `end`, so that the
// next window finds what remains of it.
struct Window {
  std::vector<Extent> extents;
  PayloadOffset end;
};

// A run of payload that one or more extents cover.
struct LiveRun {
  Location location;
  bool aligned = false;  // its blocks are blocks of a file
};

struct Copy {
  LiveRun source;
  Buffer bytes;
};

struct Move {
  Location from;
  Location to;
  PayloadOffset claimed;  // the bytes of `from` below this have given their first reference to an extent
};

Location between(StripeId stripe, PayloadOffset from, PayloadOffset to) { return {stripe, from, to - from}; }

// Without `end`, the window starts at the first extent in the range.
Result<Window> find_window(View& view, const KeyRange& range, std::optional<PayloadOffset> end) {
  std::vector<Extent> extents;
  RCFS_TRY(scan_records(view, range, decode_back_reference, [&](const Extent& extent) {
    const PayloadOffset offset = extent.location.offset;
    if (!end) end = PayloadOffset(round_down(offset.value, kBlockSize) + kWindowBytes);
    if (offset >= *end) return false;
    if (extents.size() < kMaxAtomicExtents) {
      extents.push_back(extent);
      return true;
    }
    if (offset > extents.front().location.offset) {
      end = offset;
      while (extents.back().location.offset == offset) extents.pop_back();
    }
    return false;
  }));
  return Window{std::move(extents), end.value_or(PayloadOffset())};
}

std::vector<LiveRun> live_runs(const Window& window) {
  std::vector<LiveRun> runs;
  for (const Extent& extent : window.extents) {
    const Location& at = extent.location;
    if (runs.empty() || at.offset > runs.back().location.end()) {
      runs.push_back({.location = {at.stripe, at.offset, 0},
                      .aligned = at.offset.value % kBlockSize == 0 && extent.start.value % kBlockSize == 0});
    }
    Location& run = runs.back().location;
    run.length = std::max(run.length, std::min(at.end(), window.end) - run.offset);
  }
  return runs;
}

std::optional<Buffer> try_read(Pool& pool, const PinnedRun& pinned, Location part) {
  const Result<std::vector<Buffer>> pieces = pool.read({pinned.stripe, part});
  if (!pieces) return std::nullopt;
  if (pieces->size() == 1) return pieces->front();
  Buffer whole = Buffer::allocate(part.length);
  std::byte* next = whole.data();
  for (const Buffer& piece : *pieces) next = copy_bytes(piece.bytes(), next);
  return whole;
}

// Halves what cannot be read, down to single blocks. Yields whether all of it could be.
bool copy_readable(Pool& pool, const PinnedRun& pinned, const LiveRun& run, std::vector<Copy>& copies) {
  const Location& at = run.location;
  if (std::optional<Buffer> bytes = try_read(pool, pinned, at)) {
    copies.push_back({run, std::move(*bytes)});
    return true;
  }
  const std::uint64_t first_block = at.offset.value / kBlockSize;
  const std::uint64_t blocks = divide_up(at.end().value, kBlockSize) - first_block;
  if (blocks == 1) return false;
  const PayloadOffset middle((first_block + blocks / 2) * kBlockSize);
  const bool head = copy_readable(pool, pinned, {between(at.stripe, at.offset, middle), run.aligned}, copies);
  const bool tail = copy_readable(pool, pinned, {between(at.stripe, middle, at.end()), run.aligned}, copies);
  return head && tail;
}

// One read where it can: the gaps cost a disk less than a request for each run would.
bool copy_runs(Pool& pool, const PinnedRun& span, const std::vector<LiveRun>& runs,
               std::vector<Copy>& copies) {
  const std::optional<Buffer> all = try_read(pool, span, span.location);
  bool complete = true;
  for (const LiveRun& run : runs) {
    if (all) {
      copies.push_back({run, all->slice(run.location.offset - span.location.offset, run.location.length)});
    } else if (!copy_readable(pool, span, run, copies)) {
      complete = false;
    }
  }
  return complete;
}

bool keeps_alignment(const LiveRun& run) {
  const Location& at = run.location;
  return run.aligned && at.offset.value % kBlockSize == 0 &&
         (at.length % kBlockSize == 0 || at.length >= kLargeRun);
}

// The parts of the copies that are still live. Both lists are in order.
std::vector<Copy> still_live(const std::vector<Copy>& copies, const std::vector<LiveRun>& runs) {
  std::vector<Copy> kept;
  auto run = runs.begin();
  for (auto copy = copies.begin(); copy != copies.end() && run != runs.end();) {
    const Location& copied = copy->source.location;
    const PayloadOffset from = std::max(copied.offset, run->location.offset);
    const PayloadOffset to = std::min(copied.end(), run->location.end());
    if (from < to) {
      kept.push_back({{between(copied.stripe, from, to), run->aligned},
                      copy->bytes.slice(from - copied.offset, to - from)});
    }
    if (to == copied.end()) {
      ++copy;
    } else {
      ++run;
    }
  }
  return kept;
}

// Aligned runs go first: in among the others, each would leave padding for the cleaner to chase.
Result<std::vector<Move>> append_copies(Transaction& transaction, const std::vector<Copy>& copies) {
  std::vector<Move> moves;
  for (const bool aligned : {true, false}) {
    for (const Copy& copy : copies) {
      if (keeps_alignment(copy.source) != aligned) continue;
      PayloadOffset from = copy.source.location.offset;
      for (const Location& to : RCFS_TRY(from_pool(transaction.append(copy.bytes.bytes(), aligned)))) {
        moves.push_back({.from = {copy.source.location.stripe, from, to.length}, .to = to, .claimed = from});
        from += to.length;
      }
    }
  }
  std::ranges::sort(moves, {}, &Move::from);
  return moves;
}

// Extents must come in the window's order, so that each byte's first reference is claimed once.
Status repoint(Transaction& transaction, ExtentEditor& editor, const Extent& extent, std::span<Move> moves,
               PayloadOffset window_end) {
  const Location& old = extent.location;
  const auto part = [&](PayloadOffset from, PayloadOffset to) {
    return extent.clipped(extent.start + (from - old.offset), extent.start + (to - old.offset));
  };
  editor.erase(extent);
  PayloadOffset at = old.offset;
  auto move = std::ranges::upper_bound(moves, at, {}, [](const Move& each) { return each.from.end(); });
  for (; move != moves.end() && move->from.offset < old.end(); ++move) {
    const PayloadOffset from = std::max(at, move->from.offset);
    if (at < from) editor.put(part(at, from));
    at = std::min(old.end(), move->from.end());
    Extent moved = part(from, at);
    RCFS_TRY(from_pool(transaction.release(moved.location)));
    moved.location = {move->to.stripe, move->to.offset + (from - move->from.offset), at - from};
    if (from < move->claimed) {
      const std::uint64_t shared = std::min(at, move->claimed) - from;
      RCFS_TRY(from_pool(transaction.share({moved.location.stripe, moved.location.offset, shared})));
    }
    move->claimed = std::max(move->claimed, at);
    RCFS_TRY(editor.put_merged(moved));
  }
  for (const PayloadOffset cut : {std::min(old.end(), window_end), old.end()}) {
    if (at < cut) editor.put(part(at, cut));
    at = cut;
  }
  return {};
}

// A back-reference is only a hint: what its extent does not confirm is left for `check`.
Status drop_unconfirmed(View& view, Window& window) {
  std::vector<Extent> confirmed;
  for (const Extent& extent : window.extents) {
    if (RCFS_TRY(find_record(view, extent_key(extent.inode, extent.end()), decode_extent)) == extent) {
      confirmed.push_back(extent);
    }
  }
  window.extents = std::move(confirmed);
  return {};
}

// Moves the extents that stand in the window now, and advances `rest` past them.
Status commit_window(const Evacuation& job, KeyRange& rest, PayloadOffset end,
                     const std::vector<Copy>& copies, bool damaged) {
  std::uint64_t room = kBlockSize;
  for (const Copy& copy : copies)
    room += copy.bytes.size() + (copy.bytes.size() >= kLargeRun ? kBlockSize : 0);
  Transaction transaction = RCFS_TRY(job.begin(room, damaged));
  Window window = RCFS_TRY(find_window(transaction, rest, end));
  if (window.extents.empty()) return {};
  rest.resume_after(back_reference_key(window.extents.back()));
  RCFS_TRY(drop_unconfirmed(transaction, window));

  std::vector<Move> moves = RCFS_TRY(append_copies(transaction, still_live(copies, live_runs(window))));
  ExtentEditor editor(transaction, job.changed);
  for (const Extent& extent : window.extents)
    RCFS_TRY(repoint(transaction, editor, extent, moves, window.end));
  transaction.commit();
  for (const Move& move : moves) job.bytes_moved += move.to.length;
  return {};
}

}  // namespace

Status Evacuation::run(StripeId stripe) const {
  KeyRange rest = keys_of(RecordKind::back_reference, stripe.value);
  for (bool damaged = false;;) {
    RCFS_TRY(ask(keep_going));
    Window window;
    std::vector<LiveRun> runs;
    PinnedRun span;
    {
      View view = pool.view();
      window = RCFS_TRY(find_window(view, rest, std::nullopt));
      if (window.extents.empty()) return {};
      runs = live_runs(window);
      span = RCFS_TRY(
          from_pool(view.pin(between(stripe, runs.front().location.offset, runs.back().location.end()))));
    }
    std::vector<Copy> copies;
    if (!copy_runs(pool, span, runs, copies)) damaged = true;
    span = {};
    RCFS_TRY(commit_window(*this, rest, window.end, copies, damaged));
  }
}

}  // namespace rcfs
