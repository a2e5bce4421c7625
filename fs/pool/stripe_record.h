#pragma once

#include <vector>

#include "rcfs/backends/backend.h"
#include "rcfs/fs/pool/coding.h"
#include "rcfs/fs/pool/ids.h"

namespace rcfs {

// All that is needed to find, verify and decode one stripe.
struct StripeRecord {
  struct Fragment {
    MemberId holder;  // kNoMember if it was never stored, or is known to be gone
    std::uint64_t head_hash = 0;

    friend bool operator==(const Fragment&, const Fragment&) = default;
  };

  StripeId id;
  Version version;
  Coding coding;
  std::uint64_t length = 0;         // of the payload, without padding
  std::vector<Fragment> fragments;  // one for each node of the code

  [[nodiscard]] bool holds_catalog() const { return id == StripeId{}; }
  [[nodiscard]] ObjectName object(unsigned node) const;
  [[nodiscard]] std::vector<MemberId> holders() const;
  // Whether `member` should have an object of this name.
  [[nodiscard]] bool expects(MemberId member, const ObjectName& name) const;

  void write_to(WireWriter& writer) const;
  static StripeRecord read_from(WireReader& reader);

  friend bool operator==(const StripeRecord&, const StripeRecord&) = default;
};

}  // namespace rcfs
