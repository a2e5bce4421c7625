#include "rcfs/fs/pool/catalog/shared_runs.h"

#include <algorithm>

#include "rcfs/fs/pool/catalog/ledger_records.h"

namespace rcfs::ledger {
namespace {

struct Counted {
  PayloadOffset begin;
  PayloadOffset end;
  std::uint64_t extra = 0;
};

Result<std::vector<Counted>> overlapping(Records& records, Location run) {
  std::vector<Counted> found;
  const auto visit = [&](std::string_view name, std::string_view value) -> Result<bool> {
    const PayloadOffset end(RCFS_TRY(key_word(name, 1, 2)));
    const SharedRun stored = RCFS_TRY(decode_shared_run(end, value));
    if (end - stored.length >= run.end()) return false;
    found.push_back({end - stored.length, end, stored.extra_references});
    return end < run.end();
  };
  RCFS_TRY(records.scan(key(Table::shared, {run.stripe.value, run.offset.value + 1}),
                        key(Table::shared, {run.stripe.value + 1}), visit));
  return found;
}

}  // namespace

// Neighbours with equal counts are left apart: merging erases keys, which every later scan would step over.
Result<SharedBytes> recount_shared(Records& records, Location run, Recount change) {
  const auto store = [&](PayloadOffset begin, PayloadOffset end, std::uint64_t extra) -> std::uint64_t {
    if (begin >= end || extra == 0) return 0;
    records.put(key(Table::shared, {run.stripe.value, end.value}), encode(SharedRun{end - begin, extra}));
    return end - begin;
  };
  const bool add = change == Recount::add_one;
  SharedBytes shared;
  PayloadOffset done = run.offset;
  for (const Counted& old : RCFS_TRY(overlapping(records, run))) {
    records.erase(key(Table::shared, {run.stripe.value, old.end.value}));
    const PayloadOffset begin = std::clamp(old.begin, done, run.end());
    const PayloadOffset end = std::clamp(old.end, begin, run.end());
    store(old.begin, run.offset, old.extra);
    store(run.end(), old.end, old.extra);
    shared.before += end - begin;
    shared.after += store(done, begin, add ? 1 : 0) + store(begin, end, add ? old.extra + 1 : old.extra - 1);
    done = end;
  }
  shared.after += store(done, run.end(), add ? 1 : 0);
  return shared;
}

}  // namespace rcfs::ledger
