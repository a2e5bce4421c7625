// Applies the rules to every record: first beside the writers, then, where that raised a doubt, under the
// lock.
#include <algorithm>

#include "rcfs/base/text.h"
#include "rcfs/fs/tree/check_rules.h"
#include "rcfs/fs/tree/core.h"
#include "rcfs/fs/tree/tree.h"

namespace rcfs {
namespace {

// Mending one fault of a record can uncover its next.
constexpr unsigned kMostFaultsInARecord = 8;

class Checker {
 public:
  Checker(TreeCore& core, const KeepGoing& keep_going) : core_(core), keep_going_(keep_going) {}

  Status apply(const CheckRule& rule) {
    Witness glance(core_.pool);
    return walk_records(core_.pool, all_keys(rule.kind), [&](auto key, auto value) -> Result<bool> {
      RCFS_TRY(ask(keep_going_));
      if (const Verdict verdict = rule.examine(glance, key, value); verdict && !*verdict) return true;
      unsigned faults = 1;
      while (RCFS_TRY(settle(rule, key)) && faults < kMostFaultsInARecord) ++faults;
      return true;
    });
  }

  Status compare_live_bytes() {
    {
      const View view = core_.pool.view();
      core_.changed_stripes.clear();
    }
    // The pool does not visit a stripe that it holds for dead, so those between two visits must have no
    // extents.
    StripeId previous;
    RCFS_TRY(core_.pool.for_each_live_stripe([&](StripeId stripe, std::uint64_t live) {
      return compare_stripes(std::exchange(previous, stripe).next(), stripe, live);
    }));
    return compare_stripes(previous.next(), StripeId(kMaxKeyNumber), 0);
  }

  // Counting takes long, so it proves nothing if an inode came or went meanwhile.
  Status compare_inode_count() {
    const std::uint64_t version = core_.inode_count.version();
    std::uint64_t count = 0;
    RCFS_TRY(walk_records(core_.pool, all_keys(RecordKind::inode), [&](auto key, auto) -> Result<bool> {
      RCFS_TRY(ask(keep_going_));
      if (key != inode_key(kRootInode)) ++count;
      return true;
    }));
    {
      View view = core_.pool.view();
      if (version != core_.inode_count.version() || RCFS_TRY(stored_inode_count(view)) == count) return {};
    }
    if (core_.pool.writable()) {
      Transaction transaction = RCFS_TRY(core_.cleaner.admit(Purpose::shrink));
      if (version != core_.inode_count.version()) return {};
      core_.inode_count.set(transaction, count);
      transaction.commit();
    }
    record("the count of inodes is wrong", core_.pool.writable());
    return {};
  }

  CheckReport report;

 private:
  void record(std::string description, bool mended) {
    ++report.errors_found;
    if (mended) ++report.errors_mended;
    if (report.problems.size() < CheckReport::kMostProblems)
      report.problems.push_back(std::move(description));
  }

  static Verdict examine(View& view, const CheckRule& rule, std::string_view key) {
    const std::optional<std::string> value = RCFS_TRY(view.get(key));
    if (!value) return std::nullopt;
    Witness witness(view);
    Verdict verdict = rule.examine(witness, key, *value);
    if (verdict || verdict.error().code != std::errc::bad_message) return verdict;
    return Fault{fmt::format("{}, met from the record {}", verdict.error().message, printable(key)), {}};
  }

  // Yields whether it mended a fault.
  Result<bool> settle(const CheckRule& rule, std::string_view key) {
    if (!core_.pool.writable()) {
      View view = core_.pool.view();
      if (auto fault = RCFS_TRY(examine(view, rule, key))) record(std::move(fault->description), false);
      return false;
    }
    Transaction transaction = RCFS_TRY(core_.cleaner.admit(Purpose::shrink));
    std::optional<Fault> fault = RCFS_TRY(examine(transaction, rule, key));
    if (!fault) return false;
    const bool mendable = static_cast<bool>(fault->mend);
    if (mendable) {
      fault->mend(transaction);
      core_.listing_gaps.clear();
      transaction.commit();
    }
    record(std::move(fault->description), mendable);
    return mendable;
  }

  // Of the stripes in [first, last], the pool counts `live` bytes in the last, and none in the others.
  Status compare_stripes(StripeId first, StripeId last, std::uint64_t live) {
    RCFS_TRY(ask(keep_going_));
    StripeId stripe = first;
    std::uint64_t covered = 0;
    PayloadOffset reach;
    const auto advance_to = [&](StripeId next) {
      if (next == stripe) return;
      compare(std::exchange(stripe, next), std::exchange(covered, 0), 0);
      reach = {};
    };
    const KeyRange range{back_reference_bound(first, {}), back_reference_bound(last.next(), {})};
    RCFS_TRY(walk_records(core_.pool, range, [&](std::string_view key, std::string_view value) {
      // A malformed one has been reported by its rule.
      if (const Result<Extent> extent = decode_back_reference(key, value)) {
        const Location& at = extent->location;
        advance_to(at.stripe);
        covered += subtract_or_zero(at.end().value, std::max(reach, at.offset).value);
        reach = std::max(reach, at.end());
      }
      return true;
    }));
    advance_to(last);
    compare(last, covered, live);
    return {};
  }

  // The two counts are of different moments, so they must agree only if the stripe has not changed.
  void compare(StripeId stripe, std::uint64_t covered, std::uint64_t live) {
    if (covered == live) return;
    const View view = core_.pool.view();
    if (core_.changed_stripes.may_contain(stripe)) return;
    record(fmt::format("stripe {} counts {} live bytes, but files use {}", stripe.value, live, covered),
           false);
  }

  TreeCore& core_;
  const KeepGoing& keep_going_;
};

}  // namespace

Result<CheckReport> Tree::check(const KeepGoing& keep_going) {
  const std::scoped_lock lock(core_->check_mutex);
  Checker checker(*core_, keep_going);
  const auto run = [&]() -> Status {
    for (const CheckRule& rule : check_rules()) RCFS_TRY(checker.apply(rule));
    RCFS_TRY(checker.compare_inode_count());
    return checker.compare_live_bytes();
  };
  if (const Status status = run(); !status) {
    if (status.error().code == std::errc::operation_canceled) return std::unexpected(status.error());
    return std::unexpected(as_fault(status.error()));
  }
  return std::move(checker.report);
}

}  // namespace rcfs
