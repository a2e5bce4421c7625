#include "rcfs/fs/pool/jobs/rewriter.h"

#include <algorithm>
#include <tuple>

#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripes/stripe_reader.h"

namespace rcfs {
namespace {

// False if the stripe has been freed meanwhile.
Result<bool> enter(PoolCore& core, const StripeRecord& before, const StripeRecord& after) {
  if (before.holds_catalog()) return core.files->replace_stripe(before.version, after);
  const std::scoped_lock lock(core.mutex);
  if (!RCFS_TRY(core.ledger.replace(before, after))) return false;
  ++core.transactions;
  core.reclaimer.retire(before);
  return true;
}

// Whether what is left to recode fits only in room that its old fragments will give back.
bool counts_on_old_room(PoolCore& core, std::span<const Members::Room> rooms) {
  const Coding full = core.full();
  const std::uint64_t reserve = core.checkpoint_reserve() + journal_limit(full);
  std::vector<std::uint64_t> fragments;
  fragments.reserve(rooms.size());
  for (const Members::Room& room : rooms)
    fragments.push_back(subtract_or_zero(room.for_stripes(), reserve) / full.fragment_size());
  const std::uint64_t stripes = sets_that_fit(std::move(fragments), full.code.n);
  const std::scoped_lock lock(core.mutex);
  return stripes * full.capacity() < core.census.tally().bytes_to_recode;
}

// The placer sees only the room that is free now, and so would use up a small member where a large one is
// about to be emptied. This chooses as the forecast did: the roomiest, with what they are about to get back.
std::vector<MemberId> members_to_pass_over(PoolCore& core, std::vector<Members::Room> rooms,
                                           const Coding& coding) {
  std::map<MemberId, std::uint64_t> coming = core.reclaimer.bytes_by_member();
  const std::uint64_t needed = core.checkpoint_reserve() + coding.fragment_size();
  std::map<DiskId, int> chosen_on;
  for (unsigned node = 0; node < coding.code.n; ++node) {
    const auto best = std::ranges::max_element(rooms, {}, [&](const Members::Room& room) {
      const std::uint64_t bytes = room.for_stripes() + coming[room.id];
      return std::tuple(bytes >= needed, -chosen_on[room.disk], bytes, room.id);
    });
    ++chosen_on[best->disk];
    rooms.erase(best);
  }
  std::vector<MemberId> others;
  others.reserve(rooms.size());
  for (const Members::Room& room : rooms) others.push_back(room.id);
  return others;
}

// Nothing if the members that it should go to lack the room for now.
std::optional<Booking> place_anew(PoolCore& core, const StripeRecord& record, const Coding& coding) {
  if (record.holds_catalog()) return core.store.place(record.id, coding);
  const std::vector<Members::Room> rooms = core.members.rooms();
  const bool is_tight = rooms.size() > coding.code.n && counts_on_old_room(core, rooms);
  Booking booking = is_tight ? core.store.placer().place_beside(coding.code.n, coding.fragment_size(),
                                                                members_to_pass_over(core, rooms, coding), 0)
                             : core.store.place(record.id, coding);
  if (is_tight)
    core.store.placer().skew(booking, coding.fragment_size(0), coding.fragment_size(coding.code.n - 1));
  if (booking.least_left() < core.checkpoint_reserve() ||
      (is_tight && booking.members().size() < coding.code.n))
    return std::nullopt;
  return booking;
}

}  // namespace

bool keeps_protection(const Roster& roster, const StripeRecord& record, const Coding& coding,
                      std::size_t fragments) {
  const std::size_t held = record.fragments.size() - roster.vacancies(record).size();
  return fragments >= coding.code.n ||
         (fragments >= coding.code.k && fragments + record.coding.code.k >= held + coding.code.k);
}

Result<bool> rewrite_stripe(PoolCore& core, const StripeRecord& record, StripeReader& reader,
                            Mending& mending) {
  const Coding coding = core.roster().wanted_coding(record);
  const std::optional<Booking> booking = place_anew(core, record, coding);
  mending.out_of_space = !booking;
  if (!booking || !keeps_protection(core.roster(), record, coding, booking->members().size())) return false;

  const Result<Buffer> payload = reader.whole_payload(coding.capacity());
  mending.beyond_repair = !payload;
  if (!payload) return false;
  const Result<StripeRecord> after = core.store.write(record.id, coding, *payload, record.length, *booking);
  mending.out_of_space = !after && after.error().code == std::errc::no_space_on_device;
  if (mending.out_of_space) return false;
  RCFS_TRY(after);

  // A member may have failed after it took its fragment.
  const Roster roster = core.roster();
  const int stored = roster.spare(*after) + static_cast<int>(coding.code.k);
  const bool acceptable = keeps_protection(roster, record, coding, static_cast<std::size_t>(stored));
  const Result<bool> entered = acceptable ? enter(core, record, *after) : false;
  if (entered.value_or(false)) {
    mending.bytes_recoded = coding.coded_size(after->held_nodes());
  } else {
    core.store.remove(objects_of(*after));
  }
  RCFS_TRY(entered);
  return acceptable;
}

}  // namespace rcfs
