// Checks that read a pool's durable records, and compare them with its disks.
#pragma once

#include "rcfs/fs/pool/members/root.h"
#include "rcfs/tests/simulation/machine.h"
#include "rcfs/tests/simulation/model.h"

namespace rcfs::simulation {

// What the records on some disks say, whoever is away.
struct Inventory {
  Root root;
  std::vector<StripeRecord> stripes;  // the catalog's too

  static Inventory of(Shelf shelf);
};

// The members whose roots can be read on the disks that are plugged in.
std::set<MemberId> members_on(const Shelf& shelf);

// Requires each stripe to survive as much as it did, or all that its new code can. A member that has lied, or
// has been written off after a fault, excuses one fragment.
void check_protection_kept(const Inventory& before, const Shelf& now);

// For a healthy pool: requires n-k+2 copies of the catalog, or one on each member, and n-k+1 of the journal.
void check_metadata_copies(const Inventory& inventory);

// Requires every stripe to be in this code, and the root to assure what the code does.
void check_recoded(const Inventory& inventory, const codec::CodeSpec& code);

// Requires each member that has not lied to hold, whole, every fragment that the durable records give it.
void check_copies_are_real(Machine& machine);

// Just after a commit, requires every copy of the journal on such a member to hold all its frames.
void check_journal_is_whole(Machine& machine);

// Requires the disks of a closed pool to hold exactly what its records name, and those no inode but the
// model's.
void check_nothing_leaked(Machine& machine, const Model& model);

}  // namespace rcfs::simulation
