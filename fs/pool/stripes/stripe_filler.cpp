#include "rcfs/fs/pool/stripes/stripe_filler.h"

#include <algorithm>

#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

// With two in flight the disks stay busy while one is encoded, but very wide stripes would take too much
// memory.
constexpr std::size_t kMostInFlight = 2;
std::size_t most_sealed_at_once(const Coding& full) {
  return full.coded_size() <= 64 * kMiB ? kMostInFlight : 1;
}

}  // namespace

StripeFiller::StripeFiller(std::mutex& pool_mutex, StripeStore& store, Ledger& ledger, const Coding& full,
                           bool threads)
    : pool_mutex_(pool_mutex),
      store_(store),
      ledger_(ledger),
      full_(full),
      capacity_(full.capacity()),
      most_sealed_(most_sealed_at_once(full)),
      writers_("rcfs-seal", threads ? kMostInFlight : 0) {}

Status StripeFiller::replay(const PayloadRun& run) {
  resume(run.stripe);
  if (run.offset.value != open_length_ || run.bytes.size() >= capacity_ - open_length_) {
    return fail(std::errc::bad_message, "the journal's bytes for stripe {} do not follow on",
                run.stripe.value);
  }
  append(run.bytes.bytes(), /*aligned=*/false);
  return {};
}

void StripeFiller::resume(StripeId open) {
  if (std::exchange(open_id_, open) != open) open_length_ = 0;
}

void StripeFiller::recode(const Coding& full) {
  RCFS_CHECK(sealed_.empty() && full.capacity() >= capacity_);
  full_ = full;
  capacity_ = full.capacity();
  most_sealed_ = most_sealed_at_once(full);
  if (open_memory_.empty()) return;
  const Buffer larger = Buffer::allocate(capacity_);
  copy_bytes(open_memory_.bytes().first(open_length_), larger.data());
  open_memory_ = larger;
}

Location StripeFiller::next() const {
  return {open_id_, PayloadOffset(open_length_), capacity_ - open_length_};
}

std::uint64_t StripeFiller::stripes_sealed_by(std::uint64_t bytes) const {
  return bytes == 0 ? 0 : (round_up(open_length_, kBlockSize) + bytes) / capacity_;
}

std::vector<Location> StripeFiller::append(Bytes bytes, bool aligned) {
  if (aligned && !bytes.empty() && open_length_ % kBlockSize != 0) {
    const std::uint64_t padding = round_up(open_length_, kBlockSize) - open_length_;
    std::ranges::fill(open_memory_.bytes().subspan(open_length_, padding), std::byte{0});
    open_length_ += padding;
    if (open_length_ == capacity_) seal();
  }
  std::vector<Location> runs;
  while (!bytes.empty()) {
    if (open_memory_.empty()) open_memory_ = Buffer::allocate(capacity_);
    const std::uint64_t length = std::min(bytes.size(), capacity_ - open_length_);
    copy_bytes(bytes.first(length), open_memory_.data() + open_length_);
    runs.push_back({open_id_, PayloadOffset(open_length_), length});
    open_length_ += length;
    bytes = bytes.subspan(length);
    if (open_length_ == capacity_) seal();
  }
  return runs;
}

void StripeFiller::seal() {
  if (open_length_ == 0) return;
  sealed_.emplace(open_id_, Sealed{std::exchange(open_memory_, {}), open_length_, Stage::queued, {}});
  open_id_ = open_id_.next();
  open_length_ = journaled_length_ = 0;
}

void StripeFiller::dispatch(Lock& lock) {
  std::vector<std::function<void()>> jobs;
  for (auto& [id, stripe] : sealed_) {
    if (stripe.stage != Stage::queued) continue;
    stripe.stage = Stage::writing;
    jobs.emplace_back(
        [this, id, memory = stripe.memory, length = stripe.length,
         coding = coding_for_length(full_, stripe.length)] { write(id, coding, memory, length); });
  }
  if (jobs.empty()) return;
  lock.unlock();
  for (std::function<void()>& job : jobs) writers_.run(std::move(job));
  lock.lock();
}

void StripeFiller::write(StripeId id, const Coding& coding, const Buffer& memory, std::uint64_t length) {
  const Traffic::Request request(store_.traffic());
  const Buffer payload = memory.slice(0, coding.capacity());
  std::ranges::fill(payload.bytes().subspan(length), std::byte{0});
  const Result<StripeRecord> record = store_.write(id, coding, payload, length, store_.place(id, coding));

  Lock lock(pool_mutex_);
  const Status entered = record ? ledger_.add(*record) : std::unexpected(record.error());
  if (entered) {
    sealed_.erase(id);
  } else {
    sealed_.at(id).stage = Stage::failed;
    sealed_.at(id).error = entered.error();
  }
  lock.unlock();
  changed_.notify_all();
  if (record && !entered) store_.remove(objects_of(*record));
}

std::optional<Buffer> StripeFiller::find(StripeId id) const {
  if (id == open_id_) return open_memory_.slice(0, open_length_);
  const auto found = sealed_.find(id);
  if (found == sealed_.end()) return std::nullopt;
  return found->second.memory.slice(0, found->second.length);
}

bool StripeFiller::any_in(Stage stage) const {
  return std::ranges::any_of(sealed_, [stage](const auto& entry) { return entry.second.stage == stage; });
}

// A commit waits for the stripes in flight, and would wait for ever if new ones kept coming.
bool StripeFiller::has_slot() const {
  return drainers_ == 0 && sealed_.size() < most_sealed_ && !any_in(Stage::failed);
}

Status StripeFiller::wait_for_slot(Lock& lock) {
  changed_.wait(lock, [this] { return has_slot() || any_in(Stage::failed); });
  return has_slot() ? Status{} : drain(lock);
}

Status StripeFiller::drain(Lock& lock) {
  if (sealed_.empty()) return {};
  ++drainers_;
  for (auto& [id, stripe] : sealed_) {
    if (stripe.stage == Stage::failed) stripe.stage = Stage::queued;
  }
  while (any_in(Stage::queued) || any_in(Stage::writing)) {
    dispatch(lock);
    changed_.wait(lock, [this] { return !any_in(Stage::writing); });
  }
  --drainers_;
  changed_.notify_all();
  if (sealed_.empty()) return {};
  return std::unexpected(sealed_.begin()->second.error);
}

PayloadRun StripeFiller::take_for_journal(bool all) {
  const std::uint64_t from = std::exchange(journaled_length_, open_length_) * (all ? 0 : 1);
  return {open_id_, PayloadOffset(from), open_memory_.slice(from, open_length_ - from)};
}

}  // namespace rcfs
