// What a family of codes provides to Code, which adds the checks and the caching.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "rcfs/codec/code_spec.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

// Immutable. The contracts are those of Code's methods.
class Construction {
 public:
  virtual ~Construction() = default;

  [[nodiscard]] virtual Symbol data_symbol(std::size_t i) const = 0;
  [[nodiscard]] virtual Plan encode() const = 0;

  // Nothing if the available nodes, all below n, are too few. `want` is not empty.
  [[nodiscard]] virtual std::optional<Plan> recover(std::span<const Symbol> want,
                                                    NodeSet available) const = 0;
};

// `msr`. With d == k it has one plane and is Reed-Solomon, so this is `rs` and `mirror` too.
std::unique_ptr<Construction> make_clay(const CodeSpec& spec);

// `mbr`.
std::unique_ptr<Construction> make_product_matrix(const CodeSpec& spec);

// On a tie the earlier plan stays.
inline void keep_cheaper(std::optional<Plan>& best, Plan candidate) {
  if (!best || candidate.inputs().size() < best->inputs().size()) best = std::move(candidate);
}

}  // namespace rcfs::codec
