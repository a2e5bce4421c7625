#include "rcfs/fs/pool/commit/recovery.h"

#include <algorithm>

#include "rcfs/fs/pool/commit/journal_reader.h"
#include "rcfs/fs/pool/jobs/audit.h"
#include "rcfs/fs/pool/members/assembly.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

using Mode = OpenOptions::Mode;

bool asks_to_write(Mode mode) {
  return mode == Mode::write_if_quorate || mode == Mode::write || mode == Mode::write_degraded;
}

// Yields whether the pool may be written.
Result<bool> judge_attendance(const Attendance& attendance, unsigned losses, Mode mode,
                              std::vector<std::string>& warnings) {
  if (mode == Mode::inspect) return false;
  const std::string count = fmt::format("{} of {} backends are missing", attendance.away(), attendance.total);
  if (attendance.away() > losses && mode != Mode::rescue) {
    return fail(
        std::errc::no_such_device,
        "{}, and the pool survives the loss of {}: {}. Bring them back, or mount with -o rescue to read "
        "what is left",
        count, losses, attendance.absentees);
  }
  if (attendance.has_majority() || mode == Mode::write_degraded) return asks_to_write(mode);
  if (mode == Mode::write) {
    return fail(
        std::errc::no_such_device,
        "{}, so these may be stale: {}. Bring them back, replace them with rcfs-repair --onto, or mount "
        "with -o degraded",
        count, attendance.absentees);
  }
  warnings.push_back(fmt::format("{}, so the pool is read-only and may be stale{}", count,
                                 mode == Mode::write_if_quorate ? "; -o degraded writes all the same" : ""));
  return false;
}

Result<CatalogImage> read_checkpoint(StripeStore& store, const StripeRecord& record) {
  const auto parts = store.read(record, PayloadOffset{}, record.length);
  if (!parts)
    return fail(std::errc::io_error, "no copy of the catalog can be read from the backends that are here");
  std::string bytes;
  for (const Buffer& part : *parts) bytes += as_text(part.bytes());
  return decode_catalog_image(bytes);
}

bool changes_stripes(const Frame& frame) {
  const auto first = frame.changes.lower_bound(ledger::key(ledger::Table::stripe));
  return first != frame.changes.end() && first->first < ledger::limit(ledger::Table::stripe);
}

Status replay(PoolCore& core, const JournalLog& log, Mode mode) {
  std::uint64_t frames = 0;
  bool last_changes_stripes = false;
  const Status replayed =
      replay_journal(core.members, log, journal_limit(core.full()), [&](const Frame& frame) -> Status {
        ++frames;
        last_changes_stripes = changes_stripes(frame);
        RCFS_TRY(core.filler.replay(frame.payload));
        return core.catalog->apply(frame.changes);
      });
  // A crash may have left the last frame on some copies only, and the stripes before it may be weaker.
  for (const MemberId member : log.members) {
    if (core.writable || !last_changes_stripes) break;
    if (count_frames(core.members, log, member, journal_limit(core.full())) != frames)
      core.short_logs.insert(member);
  }
  if (replayed) return {};
  const std::string problem = describe(replayed.error());
  if (mode != Mode::rescue && mode != Mode::inspect) {
    return fail(std::errc::io_error,
                "the latest changes cannot be recovered: {}. Bring the missing backends back, or mount with "
                "-o rescue to read the pool as it was before",
                problem);
  }
  core.journal_lost = true;
  core.warnings.push_back(fmt::format("the latest changes are missing: {}", problem));
  return {};
}

Status load(PoolCore& core, const Root& root, const OpenOptions& options) {
  if (root.checkpoint) {
    const CatalogImage image = RCFS_TRY(read_checkpoint(core.store, *root.checkpoint));
    if (image.small_files.empty()) return fail(std::errc::bad_message, "malformed checkpoint");
    core.files = std::make_unique<CatalogFiles>(core.store, image);
  }
  core.catalog = RCFS_TRY(Catalog::open(*core.files, {.writable = core.writable,
                                                      .compact_in_step = !core.environment.threads,
                                                      .cache_bytes = catalog_cache_share(options.cache_bytes),
                                                      .table_bytes = core.full().body_size()}));
  if (root.journal) RCFS_TRY(replay(core, *root.journal, options.mode));
  core.records.attach(*core.catalog);
  RCFS_TRY(core.ledger.load());
  core.scrub_unfinished = RCFS_TRY(core.records.get(ledger::key(ledger::Table::scrub))).has_value();
  core.filler.resume(core.ledger.totals().open_stripe);
  return {};
}

Status start_epoch(PoolCore& core, const Assembly& assembly, Mode mode) {
  if (assembly.highest_claim == kLastEpoch) {
    return fail(std::errc::value_too_large,
                "the pool has been opened for writing {} times, which is the limit", kLastEpoch.value);
  }
  const bool waived = mode == Mode::write_degraded;
  if (waived) core.members.waive_quorum(Members::Waiver::lasting);
  RCFS_TRY(core.members.check_writable());
  // After a crash, objects that were being written or removed are left over.
  const bool crashed = assembly.root.journal || assembly.highest_claim > assembly.root.stamp.epoch;
  bool any_rolled_back = false;
  core.members.update([&](std::vector<Member>& members) {
    for (Member& member : members) {
      member.entry.needs_audit |= crashed || member.entry.rolled_back;
      any_rolled_back |= member.entry.rolled_back;
    }
  });
  const EpochNumber epoch = assembly.highest_claim.next();
  core.committer.claim(epoch);
  const Attendance attendance = core.members.attendance();
  if (!waived && !attendance.has_majority()) {
    return fail(std::errc::io_error, "too few backends could be written: {}", attendance.absentees);
  }
  core.files->set_writable(true);
  core.slots_mended = assembly.damaged_slots;
  RCFS_TRY(core.committer.commit(Committer::Depth::checkpoint));
  if (!any_rolled_back) return {};

  const std::scoped_lock job(core.job_mutex);
  RCFS_TRY(audit_members(core, AuditScope::marked_members, [] { return Status{}; }));
  return core.committer.commit(Committer::Depth::checkpoint);
}

}  // namespace

Result<std::unique_ptr<PoolCore>> recover_pool(const std::vector<std::string>& locations,
                                               const OpenOptions& options, const Environment& environment) {
  const Access access = asks_to_write(options.mode) ? Access::read_write : Access::read_only;
  Assembly assembly = RCFS_TRY(assemble(locations, access, options, environment));
  std::vector<std::string> unused_places = assembly.warnings;
  const bool writable = RCFS_TRY(judge_attendance(attendance_of(assembly.members), assembly.root.losses,
                                                  options.mode, assembly.warnings));
  auto core =
      std::make_unique<PoolCore>(assembly.root, std::move(assembly.members), writable, options, environment);
  core->warnings = std::move(assembly.warnings);
  core->unused_places = std::move(unused_places);
  for (const std::string& place : assembly.places) core->homecoming.watch(place);
  if (assembly.seeks_devices) core->homecoming.seek_all_devices();
  core->members.probe(environment.io_timeout);
  if (Status loaded = load(*core, assembly.root, options); !loaded) {
    if (options.mode != Mode::inspect) return std::unexpected(loaded.error());
    core->records.make_unavailable(std::move(loaded.error()));
  }
  const Status started = writable ? start_epoch(*core, assembly, options.mode) : Status{};
  if (started) return core;
  if (started.error().code != std::errc::no_space_on_device || options.mode != Mode::write_if_quorate) {
    return std::unexpected(started.error());
  }
  // Something else has taken the room that the pool keeps for a checkpoint.
  core.reset();
  OpenOptions read_only = options;
  read_only.mode = Mode::read_only;
  core = RCFS_TRY(recover_pool(locations, read_only, environment));
  core->warnings.push_back(fmt::format("the pool is read-only: {}", describe(started.error())));
  return core;
}

}  // namespace rcfs
