// Recovery: from the slots of the table to the pages that count, and the blocks that they leave free.
#pragma once

#include <map>
#include <optional>

#include "rcfs/backends/device/block_set.h"
#include "rcfs/backends/device/label.h"
#include "rcfs/backends/device/page.h"

namespace rcfs::device {

// Speaks for the names from its key in a map of leaves up to the next key.
struct Leaf {
  std::optional<std::uint64_t> slot;          // of the page that says just what it does
  std::uint64_t sequence = 0;                 // of that page
  std::optional<std::vector<Entry>> entries;  // none if they must be read from the slot
  std::uint64_t last_used = 0;
};

struct TableScan {
  // The first key is kLowestName. Those without a slot have yet to be written.
  std::map<ObjectName, Leaf> leaves;
  std::vector<std::uint64_t> superseded;  // slots that are needed until then
  std::uint64_t highest_sequence = 0;
  BlockSet free;
  // What makes the two copies of each slot and each list agree.
  std::vector<Piece> mends;
  // Entries that were passed over, since they name blocks that cannot be theirs.
  std::uint64_t dropped = 0;
  // Pages have been written, and yet none speaks for some names. A crash in the very first write does that
  // too.
  bool lacks_pages = false;
};

// Writes nothing. Fails if a slot can be read in neither copy.
[[nodiscard]] Result<TableScan> scan_table(RawDevice& device, const Label& label);

}  // namespace rcfs::device
