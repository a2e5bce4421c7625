#pragma once

#include <vector>

#include "rcfs/backends/backend.h"
#include "rcfs/codec/code.h"
#include "rcfs/fs/pool/ids.h"
#include "rcfs/fs/pool/stripes/coding.h"

namespace rcfs {

// All that is needed to find, verify and decode one stripe.
struct StripeRecord {
  struct Fragment {
    MemberId holder;  // kNoMember if it was never stored, or is known to be gone
    std::uint64_t head_hash = 0;
    std::string coefficients = {};  // if a functional repair has redrawn it

    friend bool operator==(const Fragment&, const Fragment&) = default;
  };

  StripeId id;
  Version version;
  Coding coding;
  std::uint64_t length = 0;         // of the payload, without padding
  std::vector<Fragment> fragments;  // one for each node of the code
  std::string fingerprints = {};    // of the payload's symbols, if the code is `functional`

  [[nodiscard]] bool holds_catalog() const { return id == StripeId{}; }
  // A redrawn fragment has a name of its own, so that it never replaces the one before it, or passes for it.
  [[nodiscard]] ObjectName object(unsigned node) const;
  static unsigned node_of(const ObjectName& name) { return name.index % codec::kMaxNodes; }
  // With these fragments' coefficients.
  [[nodiscard]] Result<std::shared_ptr<const codec::Code>> code() const;
  [[nodiscard]] codec::NodeSet nodes_where(const std::predicate<MemberId> auto& holder_passes) const {
    codec::NodeSet nodes;
    for (std::size_t node = 0; node < fragments.size(); ++node)
      nodes[node] = holder_passes(fragments[node].holder);
    return nodes;
  }
  [[nodiscard]] codec::NodeSet held_nodes() const {
    return nodes_where([](MemberId holder) { return holder != kNoMember; });
  }
  [[nodiscard]] std::vector<MemberId> holders() const;
  // Whether `member` should have an object of this name.
  [[nodiscard]] bool expects(MemberId member, const ObjectName& name) const;

  void write_to(WireWriter& writer) const;
  static StripeRecord read_from(WireReader& reader);

  friend bool operator==(const StripeRecord&, const StripeRecord&) = default;
};

}  // namespace rcfs
