#include "rcfs/tools/jobs.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/tools/units.h"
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
Result<Aftermath> take_stock(Volume& volume, bool dry_run, const KeepGoing& keep_going) {
  Pool& pool = volume.pool();
  Aftermath after;
  if (!RCFS_TRY(pool.lost_runs(StripeId(), 1)).empty()) {
    Tree& tree = *RCFS_TRY(volume.tree());
    if (!dry_run && pool.writable()) {
      const auto turn = volume.take_turn_at_tree();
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
  const auto turn = volume.take_turn_at_tree();
  return RCFS_TRY(volume.tree())->check(keep_going);
}

Result<codec::CodeSpec> code_after(Pool& pool, const CodeChoice& choice) {
  const PoolStatus status = RCFS_TRY(pool.status());
  const auto staying = std::ranges::count(status.members, false, &MemberStatus::leaving);
  const Result<codec::CodeSpec> code = revise_code(status.code, choice, static_cast<std::size_t>(staying));
  if (!code) return fail(kWrongUsage, "{} (see 'rcfs recode --help')", describe(code.error()));
  return code;
}

// `status` shows ids in decimal, and the pool takes them in hexadecimal.
Result<std::vector<std::string>> as_the_pool_names_them(Pool& pool, std::vector<std::string> backends) {
  const PoolStatus status = RCFS_TRY(pool.status());
  for (std::string& backend : backends) {
    if (!is_backend_id(backend)) continue;
    const MemberId id(RCFS_TRY(parse_count(backend)));
    if (std::ranges::count(status.members, id, &MemberStatus::id) == 0) {
      return fail(std::errc::invalid_argument,
                  "no backend of this pool has the id {}; 'rcfs status' lists them", backend);
    }
    backend = fmt::format("{:08x}", id.value);
  }
  return backends;
}

Result<JobReport> ask_pool(Pool& pool, const JobRequest& request, ProgressHandler progress) {
  const JobOptions options{request.dry_run, request.rate_limit, std::move(progress), request.force};
  switch (request.kind) {
    case JobKind::repair:
      return pool.repair({options, request.backends, request.spare, request.look_in});
    case JobKind::add:
      return pool.add(request.backends, options);
    case JobKind::remove:
      return pool.remove(RCFS_TRY(as_the_pool_names_them(pool, request.backends)), options);
    case JobKind::rebalance:
      return pool.rebalance(options);
    default:
      RCFS_CHECK(request.kind == JobKind::recode);
      RCFS_TRY(code_after(pool, request.code));
      return pool.recode(request.code, options);
  }
}

}  // namespace

Result<ReshapeOutcome> reshape(Volume& volume, const JobRequest& request, const ProgressHandler& progress) {
  Pool& pool = volume.pool();
  Reporter reporter(progress);
  ReshapeOutcome outcome;
  outcome.kind = request.kind;
  outcome.dry_run = request.dry_run;
  const bool adds = request.kind == JobKind::add && !request.dry_run;
  const std::size_t backends_before = adds ? RCFS_TRY(pool.status()).members.size() : 0;
  // With half the members away, only a replacement makes the pool writable. The status then says so.
  if (request.kind != JobKind::repair || request.dry_run || pool.writable()) {
    const auto start = std::chrono::steady_clock::now();
    outcome.report = RCFS_TRY(ask_pool(pool, request, reporter.for_pool()));
    outcome.duration = std::chrono::steady_clock::now() - start;
  }
  outcome.after = RCFS_TRY(take_stock(volume, request.dry_run, reporter.for_tree()));
  // Some of those named may have been in the pool already.
  outcome.backends =
      adds ? subtract_or_zero(outcome.after.status.members.size(), backends_before) : request.backends.size();
  const bool foreseen = request.kind == JobKind::recode && request.dry_run;
  outcome.code = foreseen ? RCFS_TRY(code_after(pool, request.code)) : outcome.after.status.code;
  return outcome;
}

Status rehearse(Volume& volume, JobRequest request) {
  request.dry_run = true;
  RCFS_TRY(ask_pool(volume.pool(), request, {}));
  return {};
}

Result<ScrubOutcome> scrub(Volume& volume, const ProgressHandler& progress, std::uint64_t rate_limit) {
  Reporter reporter(progress);
  ScrubOutcome outcome;
  // The tree goes first, since the pool forgets its place once it has seen the last block. A tree that cannot
  // be read must not keep the blocks from being mended.
  Result<CheckReport> early = check_tree(volume, reporter.for_tree());
  if (!early && early.error().code == std::errc::operation_canceled) return std::unexpected(early.error());
  const Result<ScrubReport> blocks = volume.pool().scrub(reporter.for_pool(), rate_limit);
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
  outcome.after = RCFS_TRY(take_stock(volume, /*dry_run=*/false, reporter.for_tree()));
  return outcome;
}

}  // namespace rcfs::tools
