// Decides which jobs a pool runs without being asked.
#pragma once

#include <mutex>
#include <set>

#include "rcfs/backends/pending.h"
#include "rcfs/fs/pool/jobs.h"

namespace rcfs {

struct PoolCore;

// Each job that is due is tried once, and again only when something has changed, so a pool that cannot be
// helped leaves its disks alone. Thread-safe.
class Steward {
 public:
  Steward(PoolCore& core, std::optional<std::chrono::seconds> spare_after);

  // Adds the time since the last call to the absences, and retires the members that have been away too long.
  // The caller holds the membership mutex.
  Status count_absences();

  // How much longer a member that has been away so long will be waited for. Nothing if for ever.
  [[nodiscard]] std::optional<std::chrono::seconds> patience_left(std::chrono::milliseconds time_away) const;

  // Runs what is due, the most urgent first, while `go_on` says so.
  Status run_due_jobs(const std::function<bool()>& go_on);

  // Makes it try everything again, or nothing until the members change.
  void wake();
  void rest();

 private:
  // Of a step that failed or was not due: it is tried again after a while, if the pool has been written to
  // since.
  struct Setback {
    Deadline when;
    std::uint64_t transactions = 0;
    std::uint64_t roster_changes = 0;
  };

  [[nodiscard]] bool can_spare() const;
  [[nodiscard]] Setback setback() const;
  [[nodiscard]] bool has_passed(const Setback& setback) const;
  Result<std::optional<JobKind>> take_next();
  Status retire_overdue();

  PoolCore& core_;
  const std::optional<std::chrono::seconds> spare_after_;
  Deadline counted_at_;
  std::set<MemberId> away_before_;  // at that time
  std::optional<Setback> failed_sparing_;

  std::mutex mutex_;  // guards the rest
  std::set<JobKind> tried_;
  std::uint64_t roster_changes_ = 0;
  std::optional<Setback> last_try_;
};

}  // namespace rcfs
