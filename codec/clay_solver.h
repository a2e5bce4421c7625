// Solves a Clay code plane by plane. Encoding, decoding, small reads and repair differ only in their Access.
#pragma once

#include <optional>
#include <span>

#include "rcfs/codec/clay_grid.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

struct ClayAccess {
  // Includes the all-zero nodes. The rest count as lost.
  GridNodes readable;

  // The readable nodes from which a plane may be solved: at least the grid's dimension. If there are more,
  // each plane takes those that add fewest reads.
  GridNodes basis;

  // For the regenerating repair: a lost node that is solved only in the planes where it is unpaired. Its
  // column-mates must be readable and outside the basis.
  std::optional<unsigned> repaired;
};

// Visits only the planes that `want` depends on.
[[nodiscard]] Plan solve_clay(const ClayGrid& grid, const ClayAccess& access, std::span<const Symbol> want,
                              std::span<const Symbol> required_inputs = {});

}  // namespace rcfs::codec
