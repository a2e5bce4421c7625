#include "rcfs/fs/pool/jobs/policy.h"

#include "rcfs/fs/pool/jobs/rewriter.h"

namespace rcfs {

Policy::Policy(JobKind kind, Roster roster, std::span<const Members::Room> rooms, const Tally& tally,
               std::uint64_t reserve)
    : kind_(kind), roster_(std::move(roster)) {
  if (kind == JobKind::rebalance) balance_.emplace(rooms, tally, roster_.full, reserve);
}

// A table's copies never move one by one: it is small, and writing it anew is simpler.
bool Policy::wants_rewritten(const StripeRecord& record) const {
  const Coding wanted = roster_.wanted_coding(record);
  bool differs = kind_ == JobKind::recode && record.coding.code != wanted.code;
  if (record.holds_catalog()) {
    differs |= record.coding.code.n < wanted.code.n ||
               (kind_ == JobKind::remove && !roster_.departures(record).empty());
  }
  return differs && keeps_protection(roster_, record, wanted, roster_.takers());
}

std::optional<Remedy> Policy::remedy_for(const StripeRecord& record) {
  Remedy remedy;
  remedy.rewrite = wants_rewritten(record);
  if (remedy.rewrite) return remedy;
  if (roster_.takers(record) == 0) return std::nullopt;
  remedy.evacuate =
      kind_ == JobKind::remove && !record.holds_catalog() && !roster_.departures(record).empty();
  if (remedy.evacuate || !roster_.vacancies(record).empty()) return remedy;
  if (balance_ && !record.holds_catalog()) remedy.moves = balance_->plan_moves(record);
  if (remedy.moves.empty()) return std::nullopt;
  return remedy;
}

void count_rebuilt(JobReport& report, const Coding& coding, codec::NodeSet nodes) {
  if (nodes.none()) return;
  const codec::Shape shape = codec::shape_of(coding.code);
  report.bytes_rebuilt += coding.coded_size(nodes);
  // However many are lost, the payload is enough.
  report.bound_bytes += std::min(coding.coded_size(nodes) / shape.symbols_per_fragment * shape.repair_symbols,
                                 coding.capacity());
  report.rs_bytes += coding.capacity();
}

}  // namespace rcfs
