#include "rcfs/fs/pool/jobs/forecast.h"

#include <algorithm>
#include <numeric>

#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/jobs/policy.h"
#include "rcfs/fs/pool/jobs/stripe_walk.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

constexpr std::uint64_t kRecordsBetweenQuestions = 4096;

// The members' room as the job would use it. It may be overdrawn.
class Accounts {
 public:
  Accounts(std::span<const Members::Room> rooms, std::uint64_t keep) {
    for (const Members::Room& room : rooms) {
      const auto balance = static_cast<std::int64_t>(room.for_stripes()) - static_cast<std::int64_t>(keep);
      accounts_.push_back({room.id, room.rebuilding, balance, 0});
    }
  }

  // Charges a member outside `taken` for each of these fragments, chosen much as the placer would.
  void charge(const Coding& coding, std::span<const unsigned> nodes, std::span<const MemberId> taken) {
    if (nodes.empty()) return;
    const auto size = static_cast<std::int64_t>(coding.fragment_size(nodes.front()));
    std::ranges::sort(accounts_, std::greater{}, [size](const Account& account) {
      return std::tuple(account.rebuilding && account.balance >= size, account.balance, account.id);
    });
    for (Account& account : accounts_) {
      if (nodes.empty()) return;
      if (std::ranges::count(taken, account.id) > 0) continue;
      account.balance -= static_cast<std::int64_t>(coding.fragment_size(nodes.front()));
      nodes = nodes.subspan(1);
      account.deepest = std::min(account.deepest, account.balance);
    }
  }

  void refund(const StripeRecord& record) {
    for (Account& account : accounts_) {
      for (unsigned node = 0; node < record.fragments.size(); ++node) {
        if (record.fragments[node].holder == account.id)
          account.balance += static_cast<std::int64_t>(record.coding.fragment_size(node));
      }
    }
  }

  [[nodiscard]] std::uint64_t overdraft() const {
    std::int64_t total = 0;
    for (const Account& account : accounts_) total -= account.deepest;
    return static_cast<std::uint64_t>(total);
  }

 private:
  struct Account {
    MemberId id;
    bool rebuilding = false;
    std::int64_t balance = 0;
    std::int64_t deepest = 0;
  };

  std::vector<Account> accounts_;
};

// A job writes stripes' records again. Their old versions stay until a compaction, which needs room for both,
// and the reserve grows with them.
std::uint64_t catalog_growth(const Tally& tally, const Coding& full) {
  const std::uint64_t record_size =
      128 + (16 + codec::coefficient_bytes(full.code)) * std::uint64_t{full.code.n};
  std::uint64_t stripes = 0;
  for (const auto& [width, count] : tally.data_stripes_by_width) stripes += count;
  return 3 * stripes * record_size;
}

void play(const StripeRecord& record, const Remedy& remedy, const Roster& roster, const Members& members,
          Accounts& accounts, JobReport& report) {
  if (remedy.rewrite) {
    const Coding coding = roster.wanted_coding(record);
    report.bytes_recoded += coding.coded_size();
    // Tables come out of the reserve.
    if (record.holds_catalog()) return;
    std::vector<unsigned> all(coding.code.n);
    std::iota(all.begin(), all.end(), 0U);
    accounts.charge(coding, all, {});
    return accounts.refund(record);
  }
  std::vector<unsigned> nodes = roster.vacancies(record);
  if (remedy.evacuate) std::ranges::copy(roster.departures(record), std::back_inserter(nodes));
  nodes.resize(std::min(nodes.size(), roster.takers(record)));
  codec::NodeSet rebuilt;
  codec::NodeSet copied;
  // A member that has failed is read if it can be, but that is not counted on.
  for (const unsigned node : nodes)
    (members.link(record.fragments[node].holder).online ? copied : rebuilt).set(node);
  for (const auto& [node, member] : remedy.moves) copied.set(node);
  count_rebuilt(report, record.coding, rebuilt);
  report.bytes_copied += record.coding.coded_size(copied);
  if (!record.holds_catalog()) accounts.charge(record.coding, nodes, record.holders());
}

}  // namespace

Result<Forecast> forecast(PoolCore& core, JobKind kind, const Change& change,
                          const std::function<Status()>& go_on) {
  const Coding full = change.coding.value_or(core.full());
  const Tally tally = RCFS_TRY(tally_stripes(core));
  std::vector<Members::Room> rooms = core.members.rooms();
  Roster roster = core.roster();
  imagine(change, roster, rooms);
  const std::uint64_t reserve = checkpoint_reserve(full, core.catalog_bytes());
  Policy policy(kind, std::move(roster), rooms, tally, reserve + journal_limit(full));
  // What is left must let the cleaner work.
  Accounts accounts(rooms, reserve + catalog_growth(tally, full) +
                               (kCleanerStripes + 1) * full.fragment_size() + full.excess_of_first());

  Forecast outlook;
  std::uint64_t seen = 0;
  const auto visit = [&](const StripeRecord& record) -> Status {
    if (const std::optional<Remedy> remedy = policy.remedy_for(record))
      play(record, *remedy, policy.roster(), core.members, accounts, outlook.report);
    return go_on && ++seen % kRecordsBetweenQuestions == 0 ? go_on() : Status{};
  };
  for (const StripeRecord& table : core.files->stripes()) RCFS_TRY(visit(table));
  RCFS_TRY(for_each_data_stripe(core, StripeId{}, visit));
  outlook.lacking = accounts.overdraft();
  return outlook;
}

}  // namespace rcfs
