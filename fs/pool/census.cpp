#include "rcfs/fs/pool/census.h"

#include <algorithm>

namespace rcfs {

Roster Roster::of(std::span<const Member> members) {
  Roster roster;
  for (const Member& member : members) {
    if (member.online()) roster.online.insert(member.entry.id);
    if (!member.entry.retired) roster.staying.insert(member.entry.id);
  }
  return roster;
}

std::vector<unsigned> Roster::vacancies(const StripeRecord& record) const {
  std::vector<unsigned> nodes;
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    if (!staying.contains(record.fragments[node].holder)) nodes.push_back(node);
  }
  return nodes;
}

void Tally::count(const StripeRecord& record, const Roster& roster, bool add) {
  const auto adjust = [add](std::uint64_t& total, std::uint64_t by) {
    total = add ? total + by : total - by;
  };
  const std::uint64_t size = record.coding.fragment_size();
  int spare = -static_cast<int>(record.coding.code.k);
  for (const MemberId holder : record.holders()) {
    adjust(bytes_by_holder[holder], size);
    if (roster.online.contains(holder)) ++spare;
  }
  adjust(most_on_one, size);
  adjust(stripes_by_spare[spare], 1);
  if (stripes_by_spare[spare] == 0) stripes_by_spare.erase(spare);
  // A catalog stripe may have been given more copies than there are members now.
  const std::size_t held = record.fragments.size() - roster.vacancies(record).size();
  if (held < std::min(record.fragments.size(), roster.staying.size())) adjust(vacant_bytes, size);
}

void Census::use_roster(const Roster& roster) {
  if (roster == roster_) return;
  roster_ = roster;
  position_ = {};
  tally_ = {};
}

void Census::advance(std::span<const StripeRecord> records, StripeId limit) {
  for (const StripeRecord& record : records) tally_.count(record, roster_, /*add=*/true);
  position_ = limit;
}

void Census::observe(const StripeRecord* before, const StripeRecord* after) {
  if (before != nullptr && before->id < position_) tally_.count(*before, roster_, /*add=*/false);
  if (after != nullptr && after->id < position_) tally_.count(*after, roster_, /*add=*/true);
}

}  // namespace rcfs
