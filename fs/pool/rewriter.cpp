#include "rcfs/fs/pool/rewriter.h"

#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/pool/stripe_reader.h"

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
  const Booking booking = core.store.place(record.id, coding);
  if (!keeps_protection(core.roster(), record, coding, booking.members().size())) return false;
  mending.out_of_space = !record.holds_catalog() && booking.least_left() < core.checkpoint_reserve();
  if (mending.out_of_space) return false;

  const Result<Buffer> payload = reader.whole_payload(coding.capacity());
  mending.beyond_repair = !payload;
  if (!payload) return false;
  const Result<StripeRecord> after = core.store.write(record.id, coding, *payload, record.length, booking);
  mending.out_of_space = !after && after.error().code == std::errc::no_space_on_device;
  if (mending.out_of_space) return false;
  RCFS_TRY(after);

  // A member may have failed after it took its fragment.
  const Roster roster = core.roster();
  const auto stored = static_cast<std::size_t>(roster.spare(*after) + static_cast<int>(coding.code.k));
  const bool acceptable = keeps_protection(roster, record, coding, stored);
  const Result<bool> entered = acceptable ? enter(core, record, *after) : false;
  if (entered.value_or(false)) {
    mending.bytes_recoded = after->holders().size() * coding.body_size();
  } else {
    core.store.remove(objects_of(*after));
  }
  RCFS_TRY(entered);
  return acceptable;
}

}  // namespace rcfs
