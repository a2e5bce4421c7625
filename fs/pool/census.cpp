#include "rcfs/fs/pool/census.h"

#include <algorithm>

#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

template <typename Test>
std::vector<unsigned> nodes_where(const StripeRecord& record, const Test& holder_passes) {
  std::vector<unsigned> nodes;
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    if (holder_passes(record.fragments[node].holder)) nodes.push_back(node);
  }
  return nodes;
}

// This runs several times for each stripe of the pool, and so allocates nothing.
codec::NodeSet nodes_on(const StripeRecord& record, const std::set<MemberId>& members) {
  if (members.empty()) return {};
  return record.nodes_where([&](MemberId holder) { return members.contains(holder); });
}

// Of the first `most` of these fragments.
std::uint64_t bytes_of_fragments(const Coding& coding, codec::NodeSet nodes, std::size_t most) {
  const std::size_t count = std::min(nodes.count(), most);
  if (count == 0) return 0;
  const unsigned last = coding.code.n - 1;
  return coding.fragment_size(nodes[0] ? 0 : last) + (count - 1) * coding.fragment_size(last);
}

}  // namespace

Roster Roster::of(std::span<const Member> members, const Coding& full) {
  Roster roster;
  roster.full = full;
  for (const Member& member : members) {
    if (member.entry.retired && member.backend != nullptr && !member.hung)
      roster.readable_retired.insert(member.entry.id);
    if (member.entry.retired) continue;
    roster.staying.insert(member.entry.id);
    if (member.entry.leaving) roster.leaving.insert(member.entry.id);
    if (member.online()) roster.online.insert(member.entry.id);
    if (member.online() && member.entry.rolled_back) roster.doubted.insert(member.entry.id);
  }
  return roster;
}

std::vector<unsigned> Roster::vacancies(const StripeRecord& record) const {
  return nodes_where(record, [this](MemberId holder) { return !staying.contains(holder); });
}

std::vector<unsigned> Roster::departures(const StripeRecord& record) const {
  return nodes_where(record, [this](MemberId holder) { return leaving.contains(holder); });
}

std::size_t Roster::takers() const {
  const auto is_online = [this](MemberId member) { return online.contains(member); };
  return online.size() - static_cast<std::size_t>(std::ranges::count_if(leaving, is_online));
}

std::size_t Roster::takers(const StripeRecord& record) const {
  const auto could_take = [this](MemberId holder) {
    return online.contains(holder) && !leaving.contains(holder);
  };
  return subtract_or_zero(takers(), record.nodes_where(could_take).count());
}

int Roster::spare(const StripeRecord& record) const {
  return record.coding.spare(nodes_on(record, online) & ~nodes_on(record, doubted));
}

Coding Roster::wanted_coding(const StripeRecord& record) const {
  return record.holds_catalog()
             ? catalog_coding(full.losses(), staying.size() - leaving.size(), record.length)
             : coding_for_length(full, record.length);
}

void Tally::count(const StripeRecord& record, const Roster& roster, bool add) {
  const auto adjust = [add](std::uint64_t& total, std::uint64_t by) {
    total = add ? total + by : total - by;
  };
  const auto enter = [&](std::map<int, std::uint64_t>& stripes, int key) {
    std::uint64_t& entry = stripes[key];
    adjust(entry, 1);
    if (entry == 0) stripes.erase(key);
  };
  const Coding& coding = record.coding;
  const std::uint64_t first = coding.fragment_size(0);
  const std::uint64_t other = coding.fragment_size(coding.code.n - 1);
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    const MemberId holder = record.fragments[node].holder;
    if (holder != kNoMember) adjust(bytes_by_holder[holder], node == 0 ? first : other);
  }
  adjust(most_on_one, first);
  const int spare = roster.spare(record);
  enter(stripes_by_spare, spare);
  if (spare < 0 && coding.spare((nodes_on(record, roster.online) & ~nodes_on(record, roster.doubted)) |
                                nodes_on(record, roster.readable_retired)) < 0)
    adjust(unreadable_stripes, 1);
  enter(stripes_by_losses, static_cast<int>(coding.losses()));

  const codec::NodeSet vacant =
      record.nodes_where([&](MemberId holder) { return !roster.staying.contains(holder); });
  const codec::NodeSet homeless = vacant | nodes_on(record, roster.leaving);
  const std::size_t takers = homeless.any() ? roster.takers(record) : 0;
  // A catalog stripe may have been given more copies than there are members now.
  const std::size_t wanted = std::min(record.fragments.size(), roster.staying.size() - roster.leaving.size());
  if (record.fragments.size() - vacant.count() < wanted)
    adjust(vacant_bytes, bytes_of_fragments(coding, vacant, 1));
  adjust(fillable_bytes, bytes_of_fragments(coding, vacant, takers));
  if (record.holds_catalog()) return;
  adjust(owed_bytes, bytes_of_fragments(coding, homeless, takers));
  enter(data_stripes_by_width, static_cast<int>(record.coding.code.n));
  if (record.coding.code != roster.wanted_coding(record).code) adjust(bytes_to_recode, record.length);
}

std::uint64_t Tally::held_by(MemberId member) const {
  const auto found = bytes_by_holder.find(member);
  return found == bytes_by_holder.end() ? 0 : found->second;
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
