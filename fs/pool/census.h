// Counts how well stripes are protected, and what each member holds.
#pragma once

#include <map>
#include <set>

#include "rcfs/fs/pool/members/members.h"

namespace rcfs {

// Who may hold a fragment, and how stripes are to be coded.
struct Roster {
  std::set<MemberId> online;
  std::set<MemberId> staying;  // online or not, but not retired
  std::set<MemberId> leaving;  // staying only until they are empty
  std::set<MemberId> doubted;  // online, but may lack what the records give them
  std::set<MemberId> readable_retired;
  Coding full;

  static Roster of(std::span<const Member> members, const Coding& full);

  // The nodes whose fragment has no holder that is staying, and those whose holder is leaving.
  [[nodiscard]] std::vector<unsigned> vacancies(const StripeRecord& record) const;
  [[nodiscard]] std::vector<unsigned> departures(const StripeRecord& record) const;

  // The members that can be given a fragment now: of any stripe, or of this one.
  [[nodiscard]] std::size_t takers() const;
  [[nodiscard]] std::size_t takers(const StripeRecord& record) const;

  // Coding::spare of the fragments that can be read.
  [[nodiscard]] int spare(const StripeRecord& record) const;

  // The coding that the stripe would get if it were written now.
  [[nodiscard]] Coding wanted_coding(const StripeRecord& record) const;

  friend bool operator==(const Roster&, const Roster&) = default;
};

struct Tally {
  std::map<MemberId, std::uint64_t> bytes_by_holder;
  // No entry of these three is 0.
  std::map<int, std::uint64_t> stripes_by_spare;
  std::map<int, std::uint64_t> stripes_by_losses;  // those that their code is built to survive
  std::map<int, std::uint64_t> data_stripes_by_width;
  std::uint64_t most_on_one = 0;     // the largest fragment of every stripe
  std::uint64_t vacant_bytes = 0;    // one fragment for each stripe that has vacancies
  std::uint64_t fillable_bytes = 0;  // the vacancies that have a taker
  std::uint64_t owed_bytes = 0;      // the vacancies and departures that have one
  std::uint64_t bytes_to_recode = 0;
  std::uint64_t unreadable_stripes = 0;  // even with the retired members

  void count(const StripeRecord& record, const Roster& roster, bool add);
  [[nodiscard]] std::uint64_t held_by(MemberId member) const;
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
