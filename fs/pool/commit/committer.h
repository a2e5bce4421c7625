// Makes transactions durable: by a journal frame where that will do, else by a checkpoint and a new root.
#pragma once

#include <atomic>
#include <mutex>

#include "rcfs/fs/pool/commit/journal_writer.h"

namespace rcfs {

struct PoolCore;

// Thread-safe; call it without the pool's lock. A commit that fails can be tried again.
class Committer {
 public:
  enum class Depth {
    frame,       // does nothing if all transactions are durable
    checkpoint,  // also releases what was retired, for `free_released`
    last,        // a checkpoint that leaves no journal, unless the open stripe needs one
  };

  Committer(PoolCore& core, const Root& root);

  // Promises `epoch` to every online member, so that no later open can take the same number. It writes the
  // root that was found, which a stale member thereby gets too.
  void claim(EpochNumber epoch);
  // Calls `admit`, between two commits, with the newest root. If that puts members online, it yields their
  // highest claim, and an epoch above that is claimed. Yields whether it did.
  bool readmit(const std::function<std::optional<EpochNumber>(const Root&)>& admit);
  // New stripes get this coding from now on, and the next commit is a root that says so.
  Status change_coding(const Coding& full);
  // Gives the current root and claim to a member that is about to join.
  Status introduce(Member& member);

  Status commit(Depth depth);
  // A checkpoint if there is something for one to record or free, and otherwise a frame.
  Status commit_all_due();

  // Why the last commit failed, if it did.
  [[nodiscard]] Status last_outcome() const;

  // Whether there is something that a frame would not record or free.
  [[nodiscard]] bool wants_checkpoint();

  // The last root that is on every online member.
  [[nodiscard]] Root root() const;
  // The last that was sent to any, which is newer after a checkpoint that failed.
  [[nodiscard]] Root newest_root();
  [[nodiscard]] std::uint64_t journal_size() const { return journal_size_; }

  // Calls `look` between two commits, with the number of frames in the journal.
  Status while_paused(const std::function<Status(std::uint64_t frames)>& look);

 private:
  struct Cut {
    const Changes* changes = nullptr;
    PayloadRun new_payload;
    PayloadRun open_payload;
    std::uint64_t transactions = 0;
  };

  void write_claim(EpochNumber epoch);
  Status try_commit(Depth depth);
  Result<Cut> take_cut();
  bool append_frame(const Cut& cut);
  Status checkpoint(const Cut& cut, Depth depth);
  Status start_journal(const PayloadRun& open_payload);
  void end_journal();
  void discard(std::vector<StoredObject> objects, bool rooted);
  std::vector<MemberId> draft_next_root(bool carries_writes);

  PoolCore& core_;
  std::mutex mutex_;  // taken before the pool's lock; guards all but the last three fields
  Root sent_;         // the newest root that may be on any member
  Root draft_;        // the next, as far as it is known
  // Whether a root that names the draft's checkpoint, or its journal, may be on a member.
  bool checkpoint_was_sent_ = true;
  bool journal_was_sent_ = true;
  std::optional<JournalWriter> journal_;
  bool journal_is_current_ = false;  // it holds every change since the root, and the root names it
  bool absentees_accused_ = false;   // the root says of each member that is away that it missed writes
  std::uint64_t durable_transactions_ = 0;
  std::uint64_t rooted_roster_changes_ = 0;
  std::uint64_t rooted_file_changes_ = 0;
  std::atomic<std::uint64_t> journal_size_ = 0;

  mutable std::mutex published_mutex_;
  Root published_;
  Status last_outcome_;
};

}  // namespace rcfs
