#include "rcfs/fs/pool/stripes/read_cache.h"

#include <algorithm>

namespace rcfs {
namespace {

// One huge page, which a disk takes as one segment.
constexpr std::uint64_t kChunkSize = 2 * kMiB;
// A shorter run says nothing of the bytes around it, and is fetched alone.
constexpr std::uint64_t kShortestWidened = 256 * kKiB;
constexpr std::size_t kFetchers = 4;
// These span two members or more, so that one connection gathers speed while another fills the link.
constexpr std::size_t kFarFetchers = 8;

// Reads this close together, this many times running, are taken for a walk along the stripe.
constexpr std::uint64_t kStreamGap = 256 * kKiB;
constexpr unsigned kStreamSteps = 2;
constexpr std::uint64_t kStreamAhead = kChunkSize;

void append_slices(std::vector<Buffer>& to, std::span<const Buffer> parts, std::uint64_t skip,
                   std::uint64_t length) {
  for (const Buffer& part : parts) {
    const std::uint64_t from = std::min<std::uint64_t>(skip, part.size());
    const std::uint64_t size = std::min(length, part.size() - from);
    if (size > 0) append_merged(to, part.slice(from, size));
    skip -= from;
    length -= size;
  }
}

// A chunk is found by its start, so one that lay inside another would hide the rest of that.
void forget_within(auto& chunks, Location whole) {
  for (PayloadOffset end = whole.end();;) {
    const auto* chunk = chunks.find_at_or_before({whole.stripe, end - 1});
    if (chunk == nullptr) return;
    const Location part = (*chunk)->location;
    if (part.stripe != whole.stripe || part.offset <= whole.offset) return;
    if (part.end() <= whole.end()) chunks.erase({part.stripe, part.offset});
    end = part.offset;
  }
}

// No chunk holds `at`. What is decoded as a whole stays whole.
Location without_known_start(auto& chunks, Location wide, PayloadOffset at) {
  const auto* chunk = chunks.find_at_or_before({wide.stripe, at});
  if (chunk == nullptr || (*chunk)->location.stripe != wide.stripe || wide.length > kChunkSize) return wide;
  const PayloadOffset start = std::max(wide.offset, (*chunk)->location.end());
  return {wide.stripe, start, wide.end() - start};
}

}  // namespace

ReadCache::ReadCache(StripeStore& store, std::uint64_t budget, bool threads)
    : store_(store),
      budget_(budget),
      chunks_(budget),
      fetchers_("rcfs-read", threads ? kFetchers : 0),
      far_fetchers_("rcfs-read", threads ? kFarFetchers : 0) {}

ThreadPool& ReadCache::fetchers_for(const StripeRecord& record) {
  const bool is_far = std::ranges::any_of(record.fragments, [this](const StripeRecord::Fragment& fragment) {
    const std::shared_ptr<Backend> backend = store_.members().link(fragment.holder).backend;
    return backend != nullptr && backend->distance() != Distance::local;
  });
  return is_far ? far_fetchers_ : fetchers_;
}

// A lost fragment of an msr stripe is one chunk: regenerating it whole reads far less than decoding its
// parts. So is the rest of a functional stripe from a lost or redrawn fragment on, since decoding any of it
// reads as much as decoding all.
Location ReadCache::chunk_at(const StripeRecord& record, PayloadOffset at) const {
  const auto is_as_written = [this](const StripeRecord::Fragment& fragment) {
    return fragment.coefficients.empty() && store_.members().link(fragment.holder).reach == Reach::ready;
  };
  const std::uint64_t body = record.coding.body_size();
  if (record.coding.code.kind == codec::CodeKind::functional && record.length <= budget_ / 4 * 3 &&
      !is_as_written(record.fragments[at.value / body])) {
    const PayloadOffset start(round_down(at.value, body));
    return {record.id, start, record.length - start.value};
  }
  const bool regenerate = record.coding.code.kind == codec::CodeKind::msr && body <= budget_ / 4 &&
                          !is_as_written(record.fragments[at.value / body]);
  const std::uint64_t size = regenerate ? body : kChunkSize;
  const std::uint64_t fragment_start = round_down(at.value, body);
  const std::uint64_t start = fragment_start + round_down(at.value - fragment_start, size);
  const std::uint64_t end = std::min({start + size, fragment_start + body, record.length});
  return {record.id, PayloadOffset(start), end - start};
}

bool ReadCache::continues_stream(Location run) {
  auto* stream = std::ranges::find_if(streams_, [&](const Stream& known) {
    return known.stripe == run.stripe && run.offset < known.end + kStreamGap &&
           known.end < run.end() + kStreamGap;
  });
  if (stream == streams_.end()) {
    stream = &streams_.back();
    stream->steps = 0;
  } else {
    stream->steps = std::min(stream->steps + 1, kStreamSteps);
  }
  stream->stripe = run.stripe;
  stream->end = run.end();
  std::rotate(streams_.begin(), stream, stream + 1);
  return streams_.front().steps == kStreamSteps;
}

std::shared_ptr<ReadCache::Chunk> ReadCache::find(StripeId stripe, PayloadOffset at) {
  const std::shared_ptr<Chunk>* chunk = chunks_.find_at_or_before({stripe, at});
  const bool covers =
      chunk != nullptr && (*chunk)->location.stripe == stripe && at < (*chunk)->location.end();
  return covers ? *chunk : nullptr;
}

void ReadCache::load(const StripePin& stripe, Chunk& chunk) {
  // A reader who needs these bytes reads them again, no more of them than asked, and gets the error.
  auto parts = store_.read(stripe.record(), chunk.location.offset, chunk.location.length);
  {
    const std::scoped_lock lock(mutex_);
    if (parts) chunk.parts = std::move(*parts);
    chunk.loading = false;
    loading_bytes_ -= chunk.location.length;
  }
  loaded_.notify_all();
}

void ReadCache::prefetch(const PinnedRun& run) {
  for (PayloadOffset at = run.location.offset; at < run.location.end();) {
    std::unique_lock lock(mutex_);
    if (const std::shared_ptr<Chunk> known = find(run.location.stripe, at)) {
      at = known->location.end();
      continue;
    }
    const Location location = run.location.length < kShortestWidened
                                  ? Location{run.location.stripe, at, run.location.end() - at}
                                  : without_known_start(chunks_, chunk_at(run.stripe->record(), at), at);
    if (loading_bytes_ > 0 && loading_bytes_ + location.length > budget_ / 2) return;
    const auto chunk = std::make_shared<Chunk>(location);
    forget_within(chunks_, location);
    // Whole blocks are read, and aligning them wastes up to one more.
    chunks_.insert({location.stripe, location.offset}, chunk,
                   round_up(location.length, kBlockSize) + 2 * kBlockSize);
    loading_bytes_ += location.length;
    lock.unlock();
    fetchers_for(run.stripe->record()).run([this, stripe = run.stripe, chunk] { load(*stripe, *chunk); });
    at = location.end();
  }
}

Result<std::vector<Buffer>> ReadCache::read(const PinnedRun& run) {
  const StripeRecord& record = run.stripe->record();
  const Location wanted = run.location;
  std::unique_lock lock(mutex_);
  // Long runs are read ahead of along their file, and what follows them here may be another's.
  if (wanted.length < kShortestWidened && continues_stream(wanted)) {
    lock.unlock();
    const std::uint64_t length = std::min(wanted.length + kStreamAhead, record.length - wanted.offset.value);
    prefetch({run.stripe, {wanted.stripe, wanted.offset, length}});
    lock.lock();
  }
  std::vector<Buffer> parts;
  PayloadOffset at = wanted.offset;
  while (at < wanted.end()) {
    const std::shared_ptr<Chunk> chunk = find(wanted.stripe, at);
    if (chunk == nullptr) break;
    loaded_.wait(lock, [&] { return !chunk->loading; });
    if (chunk->parts.empty()) break;
    const PayloadOffset end = std::min(wanted.end(), chunk->location.end());
    append_slices(parts, chunk->parts, at - chunk->location.offset, end - at);
    // The kernel has it now, and its memory is still in the processor's cache for the next.
    chunk->served += end - at;
    if (chunk->served >= chunk->location.length) chunks_.erase({wanted.stripe, chunk->location.offset});
    at = end;
  }
  lock.unlock();
  if (at < wanted.end())
    append_slices(parts, RCFS_TRY(store_.read(record, at, wanted.end() - at)), 0, wanted.end() - at);
  return parts;
}

}  // namespace rcfs
