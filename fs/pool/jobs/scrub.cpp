#include "rcfs/fs/pool/jobs/scrub.h"

#include <algorithm>

#include "rcfs/base/log.h"
#include "rcfs/fs/pool/commit/journal_reader.h"
#include "rcfs/fs/pool/jobs/audit.h"
#include "rcfs/fs/pool/jobs/stripe_walk.h"
#include "rcfs/fs/pool/members/root_slots.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripes/stripe_reader.h"

namespace rcfs {
namespace {

class Scrub {
 public:
  Scrub(PoolCore& core, std::uint64_t rate_limit, const Tick& tick)
      : core_(core), tick_(tick), throttle_(core.store.traffic(), rate_limit, Throttle::Clock::now()) {}

  Result<ScrubReport> run() {
    RCFS_TRY(load_position());
    ScrubReport& report = position_.so_far;
    const std::uint64_t slots_mended = core_.slots_mended.exchange(0);
    report.errors_found += slots_mended;
    report.errors_mended += slots_mended;

    unfilled_ = RCFS_TRY(audit_members(core_, AuditScope::all_members, [this] { return go_on(); }));
    report.errors_found += unfilled_;
    RCFS_TRY(scrub_commit_records());
    const StripeWalk walk{
        [](const StripeRecord&) { return Remedy{.verify = true, .moves = {}}; },
        [this](const StripeRecord& record, const Mending& mending) { return count(record, mending); },
        [this] { return go_on(); }};
    RCFS_TRY(walk_catalog_stripes(core_, throttle_, walk));
    core_.catalog_damaged = tables_beyond_repair_ > 0;
    RCFS_TRY(walk_data_stripes(core_, throttle_, position_.checked_up_to.next(), walk));
    forget_scrub_position(core_);
    RCFS_TRY(core_.committer.commit(Committer::Depth::checkpoint));
    return report;
  }

 private:
  Status load_position() {
    const std::scoped_lock lock(core_.mutex);
    if (const auto value = RCFS_TRY(core_.records.get(ledger::key(ledger::Table::scrub)))) {
      position_ = RCFS_TRY(ledger::decode_scrub_position(*value));
    }
    total_bytes_ = core_.ledger.totals().coded + core_.catalog_bytes() * (core_.full().losses() + 2);
    return {};
  }

  void store_position() {
    const std::scoped_lock lock(core_.mutex);
    core_.records.put(ledger::key(ledger::Table::scrub), ledger::encode(position_));
    core_.scrub_unfinished = true;
    ++core_.transactions;
  }

  [[nodiscard]] Status go_on() const {
    const std::uint64_t done = position_.so_far.bytes_checked;
    return tick_({done, std::max(done, total_bytes_)});
  }

  Status count(const StripeRecord& record, const Mending& mending) {
    core_.store.blame(record, mending.damaged);
    ScrubReport& report = position_.so_far;
    const std::uint64_t filled =
        std::min<std::uint64_t>(unfilled_, (mending.written & ~mending.damaged).count());
    unfilled_ -= filled;
    report.bytes_checked += mending.total_read();
    report.errors_found += mending.damaged.count();
    report.errors_mended += (mending.written & mending.damaged).count() + filled;
    if (record.holds_catalog() && mending.beyond_repair) ++tables_beyond_repair_;
    if (!record.holds_catalog() && !mending.out_of_space) {
      position_.checked_up_to = record.id;
      store_position();
    }
    return go_on();
  }

  // The roots, the checkpoint and the journal. Two checkpoints replace them all, both root slots included.
  Status scrub_commit_records() {
    std::uint64_t errors = 0;
    RCFS_TRY(core_.committer.while_paused([&](std::uint64_t frames) -> Status {
      const Root root = core_.committer.root();
      errors = check_roots(root) + RCFS_TRY(check_checkpoint(*root.checkpoint));
      if (root.journal) errors += check_journal(*root.journal, frames);
      return {};
    }));
    position_.so_far.errors_found += errors;
    for (int slot = 0; errors > 0 && slot < 2; ++slot)
      RCFS_TRY(core_.committer.commit(Committer::Depth::checkpoint));
    position_.so_far.errors_mended += errors;
    return {};
  }

  void blame(MemberId id, std::string_view what) {
    core_.members.update(id, [](Member& member) { ++member.entry.errors; });
    log_event(Severity::warning, fmt::format("{}: {} is damaged", core_.members.location(id), what));
  }

  std::uint64_t check_roots(const Root& root) {
    std::uint64_t errors = 0;
    for (const Members::Link& member : core_.members.online()) {
      const SlotPair pair = read_root_slots({&member.backend, 1}, core_.members.io_timeout()).front();
      const auto is_sound = [&](const Result<RootSlot>& slot) {
        return slot && slot->member == member.id && slot->root.pool == root.pool;
      };
      if (std::ranges::all_of(pair.slots, is_sound) &&
          pair.slots.at(*pair.current())->root.stamp >= root.stamp)
        continue;
      blame(member.id, "a root slot");
      ++errors;
    }
    return errors;
  }

  Result<std::uint64_t> check_checkpoint(const StripeRecord& record) {
    StripeReader reader = RCFS_TRY(StripeReader::open(core_.store, record, StripeReader::Manner::thorough));
    reader.verify_all();
    core_.store.blame(record, reader.damaged());
    for (const auto& [member, bytes] : reader.bytes_read()) position_.so_far.bytes_checked += bytes;
    return reader.damaged().count();
  }

  std::uint64_t check_journal(const JournalLog& log, std::uint64_t frames) {
    std::uint64_t errors = 0;
    for (const MemberId member : log.members) {
      if (!core_.members.link(member).online) continue;
      const auto found = count_frames(core_.members, log, member, journal_limit(core_.full()));
      position_.so_far.bytes_checked += core_.committer.journal_size();
      if (found && *found >= frames) continue;
      blame(member, "its copy of the journal");
      ++errors;
    }
    return errors;
  }

  PoolCore& core_;
  const Tick& tick_;
  Throttle throttle_;
  ledger::ScrubPosition position_;
  std::uint64_t total_bytes_ = 0;
  std::uint64_t tables_beyond_repair_ = 0;
  std::uint64_t unfilled_ = 0;  // fragments that the audit found missing, and that are not rebuilt yet
};

}  // namespace

Result<ScrubReport> scrub_pool(PoolCore& core, std::uint64_t rate_limit, const Tick& tick) {
  return Scrub(core, rate_limit, tick).run();
}

void forget_scrub_position(PoolCore& core) {
  const std::scoped_lock lock(core.mutex);
  core.records.erase(ledger::key(ledger::Table::scrub));
  core.scrub_unfinished = false;
  ++core.transactions;
}

}  // namespace rcfs
