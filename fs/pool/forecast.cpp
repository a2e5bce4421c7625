#include "rcfs/fs/pool/forecast.h"

#include <algorithm>

#include "rcfs/fs/pool/health.h"
#include "rcfs/fs/pool/policy.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripe_walk.h"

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

  // Charges `count` members outside `taken`, chosen much as the placer would.
  void charge(std::size_t count, std::uint64_t bytes, std::span<const MemberId> taken) {
    const auto size = static_cast<std::int64_t>(bytes);
    std::ranges::sort(accounts_, std::greater{}, [size](const Account& account) {
      return std::tuple(account.rebuilding && account.balance >= size, account.balance, account.id);
    });
    for (Account& account : accounts_) {
      if (count == 0) return;
      if (std::ranges::count(taken, account.id) > 0) continue;
      --count;
      account.balance -= size;
      account.deepest = std::min(account.deepest, account.balance);
    }
  }

  void refund(const StripeRecord& record) {
    for (Account& account : accounts_) {
      if (std::ranges::count(record.fragments, account.id, &StripeRecord::Fragment::holder) > 0)
        account.balance += static_cast<std::int64_t>(record.coding.fragment_size());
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
  const std::uint64_t record_size = 128 + 16 * std::uint64_t{full.code.n};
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
    accounts.charge(coding.code.n, coding.fragment_size(), {});
    return accounts.refund(record);
  }
  std::vector<unsigned> nodes = roster.vacancies(record);
  if (remedy.evacuate) std::ranges::copy(roster.departures(record), std::back_inserter(nodes));
  nodes.resize(std::min(nodes.size(), roster.takers(record)));
  const auto readable = static_cast<std::size_t>(std::ranges::count_if(nodes, [&](unsigned node) {
    return members.link(record.fragments[node].holder).reach != Reach::none;
  }));
  count_rebuilt(report, record.coding, nodes.size() - readable);
  report.bytes_copied += (readable + remedy.moves.size()) * record.coding.body_size();
  if (!record.holds_catalog()) accounts.charge(nodes.size(), record.coding.fragment_size(), record.holders());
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
  Accounts accounts(rooms,
                    reserve + catalog_growth(tally, full) + (kCleanerStripes + 1) * full.fragment_size());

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
