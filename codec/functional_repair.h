// The repair of Dimakis and others: the newcomer stores new random combinations, not what was lost.
#pragma once

#include <optional>

#include "rcfs/codec/code.h"
#include "rcfs/codec/generator.h"

namespace rcfs::codec {

// Draws until any j <= k nodes span `least_span` dimensions again, if they did before. That every k nodes
// decode would not be enough: it can lead to a state from which no repair is possible. The same arguments
// give the same draw. Nothing if no draw passes. `helpers` are d nodes other than `lost`.
[[nodiscard]] std::optional<Redraw> draw_repair(const CodeSpec& spec, const Generator& generator,
                                                unsigned lost, NodeSet helpers);

}  // namespace rcfs::codec
