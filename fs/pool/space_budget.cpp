#include "rcfs/fs/pool/space_budget.h"

#include <algorithm>

#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {

// On each member.
std::uint64_t SpaceBudget::room_to_compact() const {
  return checkpoint_reserve(core_.full(), core_.files->checkpointed_bytes()) -
         checkpoint_reserve(core_.full(), 0);
}

void SpaceBudget::refresh() {
  const std::pair basis(core_.members.room_changes(), core_.census.tally().owed_bytes);
  if (std::exchange(basis_, basis) == basis) return;
  const Coding full = core_.full();
  const std::vector<Members::Room> rooms = core_.members.rooms();
  const std::size_t width = std::min<std::size_t>(full.code.n, rooms.size());
  // The mean of those that are written: with members away, the first fragment weighs more.
  const std::uint64_t last = full.fragment_size(full.code.n - 1);
  const std::uint64_t fragment =
      last + divide_up(full.fragment_size(0) - last, std::max<std::size_t>(width, 1));
  // Tables that were stored since the last checkpoint are what the reserve is for, and come out of it.
  const std::uint64_t members = std::max<std::uint64_t>(rooms.size(), 1);
  const std::uint64_t copies = std::min<std::uint64_t>(full.losses() + 2, members);
  const std::uint64_t in_use = core_.files->fresh_bytes() * copies / members;
  const std::uint64_t reserve =
      checkpoint_reserve(full, 0) + subtract_or_zero(room_to_compact(), in_use) + full.excess_of_first();
  core_.store.placer().set_reserve(reserve + journal_limit(full));
  std::vector<Berth> for_writers;
  std::vector<std::uint64_t> cleaner_fragments;
  for (const Members::Room& room : rooms) {
    for_writers.push_back({subtract_or_zero(room.for_stripes(), reserve + journal_limit(full)), room.disk});
    // The cleaner may use the journal's room too: a journal that does not fit gives way to a checkpoint.
    cleaner_fragments.push_back(subtract_or_zero(room.available, reserve) / fragment);
  }
  take_from_largest(for_writers, basis.second);
  const std::uint64_t bytes = sets_that_fit_apart(for_writers, width);
  room_for_writers_ = bytes / fragment * full.capacity() + bytes % fragment * full.capacity() / fragment;
  for (Berth& berth : for_writers) berth.units /= fragment;
  stripes_for_writers_ = sets_that_fit_apart(std::move(for_writers), width);
  stripes_for_cleaner_ = sets_that_fit(cleaner_fragments, width);
}

std::uint64_t SpaceBudget::capacity() {
  refresh();
  const std::uint64_t stored =
      core_.ledger.as_payload(core_.ledger.totals().coded + core_.reclaimer.coded_bytes());
  return promised_payload(core_.full(), stored + room_for_writers_);
}

SpaceBudget::Verdict SpaceBudget::judge(Purpose purpose, std::uint64_t payload_bytes) {
  if (purpose == Purpose::shrink && payload_bytes == 0) return Verdict::fits;
  refresh();
  const StripeFiller& filler = core_.filler;
  const std::uint64_t unwritten = filler.sealed_count() + filler.stripes_sealed_by(payload_bytes) + 1;
  if (purpose == Purpose::relocate) return unwritten <= stripes_for_cleaner_ ? Verdict::fits : Verdict::full;
  if (core_.ledger.totals().live + payload_bytes >= capacity()) return Verdict::full;
  return unwritten + kCleanerStripes <= stripes_for_writers_ ? Verdict::fits : Verdict::needs_cleaning;
}

bool SpaceBudget::can_seal() {
  refresh();
  return core_.filler.sealed_count() < stripes_for_cleaner_;
}

bool SpaceBudget::can_rewrite_catalog() const {
  return std::ranges::all_of(core_.members.rooms(), [&](const Members::Room& room) {
    return room.available >= core_.checkpoint_reserve();
  });
}

Usage SpaceBudget::usage() {
  const std::uint64_t limit = capacity();
  const std::uint64_t used = core_.ledger.totals().live;
  const std::uint64_t growth = catalog_growth(core_.full(), limit);
  // The cleaner takes room too, since the old versions of the records that it rewrites stay until a
  // compaction.
  const std::uint64_t swing = core_.ledger.as_payload(2 * room_to_compact() * core_.full().code.n);
  const std::uint64_t free = subtract_or_zero(limit, used + growth + swing + unevenness(core_.full()));
  return {used + free, used, free};
}

}  // namespace rcfs
