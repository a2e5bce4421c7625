#include "rcfs/fs/pool/shared_runs.h"

#include <algorithm>

#include "rcfs/fs/pool/ledger_records.h"

namespace rcfs::ledger {
namespace {

struct Counted {
  PayloadOffset begin;
  PayloadOffset end;
  std::uint64_t extra = 0;
};

// The stored runs that overlap `run` or touch it.
Result<std::vector<Counted>> neighbours_of(Records& records, Location run) {
  std::vector<Counted> found;
  const auto visit = [&](std::string_view name, std::string_view value) -> Result<bool> {
    const PayloadOffset end(RCFS_TRY(key_word(name, 1, 2)));
    const SharedRun stored = RCFS_TRY(decode_shared_run(end, value));
    if (end - stored.length > run.end()) return false;
    found.push_back({end - stored.length, end, stored.extra_references});
    return end <= run.end();
  };
  RCFS_TRY(records.scan(key(Table::shared, {run.stripe.value, run.offset.value}),
                        key(Table::shared, {run.stripe.value + 1}), visit));
  return found;
}

// Yields how many bytes of the run had no extra reference before.
Result<std::uint64_t> recount(Records& records, Location run, bool add) {
  std::vector<Counted> after;
  const auto emit = [&](PayloadOffset begin, PayloadOffset end, std::uint64_t extra) {
    if (begin >= end || extra == 0) return;
    if (!after.empty() && after.back().end == begin && after.back().extra == extra) {
      after.back().end = end;
    } else {
      after.push_back({begin, end, extra});
    }
  };
  const std::uint64_t in_gaps = add ? 1 : 0;
  std::uint64_t unshared = run.length;
  PayloadOffset done = run.offset;
  const std::vector<Counted> before = RCFS_TRY(neighbours_of(records, run));
  for (const Counted& old : before) {
    records.erase(key(Table::shared, {run.stripe.value, old.end.value}));
    const PayloadOffset begin = std::clamp(old.begin, done, run.end());
    const PayloadOffset end = std::clamp(old.end, begin, run.end());
    emit(old.begin, std::min(old.end, run.offset), old.extra);
    emit(done, begin, in_gaps);
    emit(begin, end, add ? old.extra + 1 : old.extra - 1);
    emit(std::max(old.begin, run.end()), old.end, old.extra);
    unshared -= end - begin;
    done = end;
  }
  emit(done, run.end(), in_gaps);
  for (const Counted& counted : after) {
    records.put(key(Table::shared, {run.stripe.value, counted.end.value}),
                encode(SharedRun{counted.end - counted.begin, counted.extra}));
  }
  return unshared;
}

}  // namespace

Status add_shared_reference(Records& records, Location run) {
  RCFS_TRY(recount(records, run, /*add=*/true));
  return {};
}

Result<std::uint64_t> drop_shared_reference(Records& records, Location run) {
  return recount(records, run, /*add=*/false);
}

}  // namespace rcfs::ledger
