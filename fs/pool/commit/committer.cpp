#include "rcfs/fs/pool/commit/committer.h"

#include <algorithm>

#include "rcfs/fs/pool/members/root_slots.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

// A backend may write zeros beyond a log's end, to make its next appends cheap.
constexpr std::uint64_t kMostWrittenAhead = 1 * kMiB;
// An object store keeps each frame as an object, and a log must be replayed and removed in good time.
constexpr std::uint64_t kMostFramesInObjectStore = 500;

}  // namespace

Committer::Committer(PoolCore& core, const Root& root)
    : core_(core), sent_(root), draft_(root), published_(root) {}

Root Committer::root() const {
  const std::scoped_lock lock(published_mutex_);
  return published_;
}

Root Committer::newest_root() {
  const std::scoped_lock lock(mutex_);
  return sent_;
}

void Committer::claim(EpochNumber epoch) {
  const std::scoped_lock lock(mutex_);
  write_claim(epoch);
}

void Committer::write_claim(EpochNumber epoch) {
  std::vector<MemberId> targets;
  for (const Members::Link& link : core_.members.online()) targets.push_back(link.id);
  write_root_slots(core_.members, targets, sent_, epoch);
  draft_.stamp = {epoch, 0, core_.environment.random()};
  journal_is_current_ = false;
  core_.store.start_epoch(epoch);
}

bool Committer::readmit(const std::function<std::optional<EpochNumber>(const Root&)>& admit) {
  const std::scoped_lock lock(mutex_);
  const std::optional<EpochNumber> claimed = admit(sent_);
  if (!claimed) return false;
  write_claim(std::max(*claimed, draft_.stamp.epoch).next());
  return true;
}

Status Committer::change_coding(const Coding& full) {
  const std::scoped_lock lock(mutex_);
  std::unique_lock pool_lock(core_.mutex);
  RCFS_TRY(core_.filler.drain(pool_lock));
  core_.set_full(full);
  core_.recoding = true;
  journal_is_current_ = false;
  return {};
}

Status Committer::introduce(Member& member) {
  const std::scoped_lock lock(mutex_);
  RootSlot slot{.member = {}, .sequence = 0, .claimed = draft_.stamp.epoch, .root = root()};
  const std::uint16_t index = take_next_slot(member, slot);
  return start_slot_write(*member.backend, index, slot).wait(core_.members.deadline());
}

Status Committer::while_paused(const std::function<Status(std::uint64_t)>& look) {
  const std::scoped_lock lock(mutex_);
  return look(journal_is_current_ && journal_ ? journal_->frames() : 0);
}

bool Committer::wants_checkpoint() {
  const std::scoped_lock lock(mutex_);
  return !journal_is_current_ || core_.catalog_damaged != draft_.catalog_damaged ||
         core_.members.roster_changes() != rooted_roster_changes_ ||
         core_.files->changes() != rooted_file_changes_ || !core_.reclaimer.all_released();
}

Status Committer::commit(Depth depth) {
  const std::uint64_t wanted = core_.transactions;
  const std::scoped_lock lock(mutex_);
  if (depth == Depth::frame && durable_transactions_ >= wanted) return {};
  Status outcome = try_commit(depth);
  const std::scoped_lock published(published_mutex_);
  return last_outcome_ = std::move(outcome);
}

Status Committer::commit_all_due() {
  std::unique_lock lock(core_.mutex);
  const bool frees_stripes = core_.ledger.has_emptied();
  lock.unlock();
  return commit(frees_stripes || wants_checkpoint() ? Depth::checkpoint : Depth::frame);
}

Status Committer::last_outcome() const {
  const std::scoped_lock lock(published_mutex_);
  return last_outcome_;
}

Status Committer::try_commit(Depth depth) {
  RCFS_TRY(core_.members.check_writable());

  const Cut cut = RCFS_TRY(take_cut());
  const bool may_append = std::exchange(journal_is_current_, false) && depth == Depth::frame;
  RCFS_TRY(core_.catalog->apply(*cut.changes));
  const bool appended = may_append && append_frame(cut);
  {
    std::unique_lock pool_lock(core_.mutex);
    const Changes applied = core_.records.thaw();
    pool_lock.unlock();  // freeing them takes a while
  }
  if (!appended) RCFS_TRY(checkpoint(cut, depth));
  journal_is_current_ = true;
  durable_transactions_ = cut.transactions;
  return {};
}

// The moment that the commit records: between two transactions, with no stripe in flight.
Result<Committer::Cut> Committer::take_cut() {
  std::unique_lock lock(core_.mutex);
  RCFS_TRY(core_.filler.drain(lock));
  RCFS_TRY(core_.ledger.close_books(core_.filler.next().stripe,
                                    [this](const StripeRecord& record) { core_.reclaimer.retire(record); }));
  core_.reclaimer.cut();
  return Cut{&core_.records.freeze(), core_.filler.take_for_journal(/*all=*/false),
             core_.filler.take_for_journal(/*all=*/true), core_.transactions};
}

// False if it takes a checkpoint instead.
bool Committer::append_frame(const Cut& cut) {
  if (!journal_ || !absentees_accused_ || core_.members.roster_changes() != rooted_roster_changes_)
    return false;
  const EncodedFrame frame = journal_->encode(*cut.changes, cut.new_payload);
  const std::uint64_t size = journal_->size() + frame.bytes.size();
  if (size > journal_limit(core_.full())) return false;
  const std::uint64_t needed =
      core_.checkpoint_reserve() + frame.bytes.size() + std::min(size, kMostWrittenAhead);
  const auto is_full = [&](const Members::Room& room) {
    const bool has_too_many =
        room.distance == Distance::object_store && journal_->frames() >= kMostFramesInObjectStore;
    return room.journal_bytes > 0 && (room.available < needed || has_too_many);
  };
  if (std::ranges::any_of(core_.members.rooms(), is_full) || !journal_->append(frame)) return false;
  journal_size_ = size;
  return true;
}

Status Committer::checkpoint(const Cut& cut, Depth depth) {
  Reclaimer& reclaimer = core_.reclaimer;
  reclaimer.cover_retired();
  RCFS_TRY(core_.catalog->flush());
  if (depth == Depth::last) core_.catalog->stop_compacting();
  const std::uint64_t file_changes = core_.files->changes();
  for (const StripeRecord& table : core_.files->take_obsolete()) reclaimer.cover(objects_of(table));
  const std::string image = encode_catalog_image(RCFS_TRY(core_.catalog->capture()));
  StripeRecord stripe = RCFS_TRY(core_.store.write_mirrored(as_bytes(image)));
  if (draft_.checkpoint) discard(objects_of(*draft_.checkpoint), checkpoint_was_sent_);
  checkpoint_was_sent_ = false;
  draft_.checkpoint = std::move(stripe);

  // A root counts only if every member that it includes took it. Each round that fails loses a member.
  for (bool rooted = false; !rooted;) {
    RCFS_TRY(core_.members.check_writable());
    rooted_roster_changes_ = core_.members.roster_changes();
    end_journal();
    if (depth != Depth::last || !cut.open_payload.bytes.empty()) {
      const Status started = start_journal(cut.open_payload);
      if (!started && core_.members.roster_changes() != rooted_roster_changes_) continue;
      RCFS_TRY(started);
    }
    const std::vector<MemberId> targets = draft_next_root(cut.transactions > durable_transactions_);
    if (core_.members.roster_changes() != rooted_roster_changes_) continue;
    checkpoint_was_sent_ = journal_was_sent_ = true;
    sent_ = draft_;
    rooted = write_root_slots(core_.members, targets, draft_, draft_.stamp.epoch);
  }
  rooted_file_changes_ = file_changes;
  {
    const std::scoped_lock lock(published_mutex_);
    published_ = draft_;
  }
  reclaimer.release_covered();
  reclaimer.collect_metadata();
  core_.members.probe(core_.members.io_timeout());
  return {};
}

// What no root has named goes at once, so that checkpoints which keep failing do not use up the members.
void Committer::discard(std::vector<StoredObject> objects, bool rooted) {
  if (rooted) return core_.reclaimer.cover(std::move(objects));
  core_.store.remove(objects);
}

void Committer::end_journal() {
  if (draft_.journal) discard(objects_of(*draft_.journal), journal_was_sent_);
  journal_was_sent_ = false;
  draft_.journal.reset();
  journal_.reset();
  journal_size_ = 0;
  core_.members.update([](std::vector<Member>& members) {
    for (Member& member : members) member.journal_bytes = 0;
  });
}

// Each log starts with the open stripe's bytes, so it needs no older log, and its members may be any.
Status Committer::start_journal(const PayloadRun& open_payload) {
  JournalLog log{
      core_.store.next_version(), core_.environment.random(),
      core_.store.placer().place_journal(core_.full().losses() + 1, journal_limit(core_.full())).members()};
  if (log.members.empty()) return fail(std::errc::io_error, "no backend is left to hold the journal");
  draft_.journal = log;
  journal_.emplace(core_.members, std::move(log));
  RCFS_TRY(journal_->append(journal_->encode({}, open_payload)));
  journal_size_ = journal_->size();
  return {};
}

// Yields the members that the root includes.
std::vector<MemberId> Committer::draft_next_root(bool carries_writes) {
  ++draft_.stamp.generation;
  draft_.full_coding = core_.full();
  draft_.losses = core_.members.losses();
  draft_.catalog_damaged = core_.catalog_damaged;
  draft_.quorum_waived = core_.members.quorum_waived();
  draft_.recoding = core_.recoding;
  draft_.rebalancing = core_.rebalancing;
  draft_.members.clear();
  absentees_accused_ = true;
  std::vector<MemberId> targets;
  core_.members.update([&](std::vector<Member>& members) {
    for (Member& member : members) {
      MemberEntry& entry = member.entry;
      if (member.online()) {
        targets.push_back(entry.id);
        entry.last_sent = draft_.stamp;
        entry.knows_all_writes = true;
        entry.time_away = {};
      } else {
        entry.behind = entry.needs_audit = true;
        if (carries_writes) entry.knows_all_writes = false;
        if (entry.knows_all_writes) absentees_accused_ = false;
      }
      draft_.members.push_back(entry);
    }
  });
  return targets;
}

}  // namespace rcfs
