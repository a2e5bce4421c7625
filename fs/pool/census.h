// Counts how well stripes are protected, and what each member holds.
#pragma once

#include <map>
#include <set>

#include "rcfs/fs/pool/members.h"

namespace rcfs {

// Who may hold a fragment.
struct Roster {
  std::set<MemberId> online;
  std::set<MemberId> staying;  // online or not, but not retired

  static Roster of(std::span<const Member> members);
  // The nodes whose fragment has no holder that is staying.
  [[nodiscard]] std::vector<unsigned> vacancies(const StripeRecord& record) const;

  friend bool operator==(const Roster&, const Roster&) = default;
};

struct Tally {
  std::map<MemberId, std::uint64_t> bytes_by_holder;
  std::map<int, std::uint64_t> stripes_by_spare;  // by online fragments beyond k; no entry is 0
  std::uint64_t most_on_one = 0;                  // one fragment of every stripe
  std::uint64_t vacant_bytes = 0;                 // one fragment for each stripe that has vacancies

  void count(const StripeRecord& record, const Roster& roster, bool add);
};

// The tally of the data stripes. It is made by one pass over their records, in steps, and then kept up to
// date for as long as the roster stands. Guarded by the pool's lock.
class Census {
 public:
  // Starts again unless the roster is the same.
  void use_roster(const Roster& roster);

  // Stripes below this id are counted.
  [[nodiscard]] StripeId position() const { return position_; }
  // Takes the records from `position` up to `limit`.
  void advance(std::span<const StripeRecord> records, StripeId limit);
  void observe(const StripeRecord* before, const StripeRecord* after);

  [[nodiscard]] const Tally& tally() const { return tally_; }

 private:
  Roster roster_;
  StripeId position_;
  Tally tally_;
};

}  // namespace rcfs
