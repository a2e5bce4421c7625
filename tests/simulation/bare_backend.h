// Backends on a shelf of bare disks: the real allocator, over a platter with the faults that machine.h lists.
//
//   - The power may fail after each write to the platter, and so in the middle of a call.
//   - A write that fails may land later, until the disk is next locked for writing.
//   - Lies and rot strike any block but those of the second label and the second copy of the table.
#pragma once

#include "rcfs/tests/simulation/machine.h"

namespace rcfs::simulation {

std::shared_ptr<Backend> make_bare_backend(Machine& machine, const std::string& location);

}  // namespace rcfs::simulation
