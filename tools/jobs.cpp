#include "rcfs/tools/jobs.h"

#include "rcfs/base/log.h"
#include "rcfs/tools/volume.h"

namespace rcfs::tools {
namespace {

// The tree's steps have no progress of their own, and ask whether to go on by repeating the pool's last.
class Reporter {
 public:
  explicit Reporter(ProgressHandler handler) : handler_(std::move(handler)) {}

  ProgressHandler for_pool() {
    return [this](Progress progress) {
      latest_ = progress;
      return go_on();
    };
  }
  KeepGoing for_tree() {
    return [this] { return go_on(); };
  }

 private:
  bool go_on() { return !handler_ || handler_(latest_); }

  ProgressHandler handler_;
  Progress latest_;
};

// Saves what is left in the stripes beyond repair, and names the files that lost bytes.
Result<Aftermath> take_stock(Volume& volume, const KeepGoing& keep_going) {
  Pool& pool = volume.pool();
  Aftermath after;
  if (!RCFS_TRY(pool.lost_runs(StripeId(), 1)).empty()) {
    Tree& tree = *RCFS_TRY(volume.tree());
    if (pool.writable()) {
      const Status salvaged = tree.salvage(keep_going);
      if (!salvaged && salvaged.error().code == std::errc::operation_canceled) RCFS_TRY(salvaged);
      // In a full pool the list is still wanted, as the files to delete.
      if (!salvaged) {
        log_event(Severity::warning,
                  "cannot move what survives of the damaged stripes: " + describe(salvaged.error()));
      }
      RCFS_TRY(pool.checkpoint());
    }
    after.damaged_files = RCFS_TRY(tree.damaged_files());
  }
  after.status = RCFS_TRY(pool.status());
  return after;
}

Result<CheckReport> check_tree(Volume& volume, const KeepGoing& keep_going) {
  return RCFS_TRY(volume.tree())->check(keep_going);
}

}  // namespace

Result<RepairOutcome> repair(Volume& volume, const RepairOptions& options) {
  Reporter reporter(options.progress);
  RepairOptions reported = options;
  reported.progress = reporter.for_pool();
  RepairOutcome outcome;
  outcome.dry_run = options.dry_run;
  // With half the members away, only a replacement makes the pool writable. The status then says so.
  if (options.dry_run || volume.pool().writable()) {
    const auto start = std::chrono::steady_clock::now();
    outcome.report = RCFS_TRY(volume.pool().repair(reported));
    outcome.duration = std::chrono::steady_clock::now() - start;
  }
  outcome.after = RCFS_TRY(take_stock(volume, reporter.for_tree()));
  return outcome;
}

Result<ScrubOutcome> scrub(Volume& volume, const ProgressHandler& progress) {
  Reporter reporter(progress);
  ScrubOutcome outcome;
  // The tree goes first, since the pool forgets its place once it has seen the last block. A tree that cannot
  // be read must not keep the blocks from being mended.
  Result<CheckReport> early = check_tree(volume, reporter.for_tree());
  if (!early && early.error().code == std::errc::operation_canceled) return std::unexpected(early.error());
  const Result<ScrubReport> blocks = volume.pool().scrub(reporter.for_pool());
  // What was mended will not be found again.
  if (!blocks && early) {
    for (const std::string& problem : early->problems) log_event(Severity::warning, problem);
  }
  outcome.report = RCFS_TRY(blocks);
  CheckReport checked = RCFS_TRY(early ? std::move(early) : check_tree(volume, reporter.for_tree()));
  outcome.report.errors_found += checked.errors_found;
  outcome.report.errors_mended += checked.errors_mended;
  outcome.tree_problems = std::move(checked.problems);
  outcome.tree_is_sound = checked.errors_found == checked.errors_mended;
  outcome.after = RCFS_TRY(take_stock(volume, reporter.for_tree()));
  return outcome;
}

}  // namespace rcfs::tools
