#pragma once

#include <cstdint>

#include "rcfs/base/types.h"

namespace rcfs {

// Random, and written on every member.
using PoolId = Id<struct PoolTag>;

// Counts up from 1 and is never reused within a pool. 0 stands for no member.
using MemberId = Id<struct MemberTag, std::uint32_t>;
inline constexpr MemberId kNoMember{};

// Names a payload, however it is coded and wherever it lies. Counts up from 1.
using StripeId = Id<struct StripeTag>;

// Names one writing of a stripe or journal log: the epoch in the upper 24 bits, a serial number below.
using Version = Id<struct VersionTag>;

using PayloadOffset = Offset<struct PayloadTag>;

// A run of bytes in one stripe's payload.
struct Location {
  StripeId stripe;
  PayloadOffset offset;
  std::uint64_t length = 0;

  [[nodiscard]] PayloadOffset end() const { return offset + length; }
  friend auto operator<=>(const Location&, const Location&) = default;
};

}  // namespace rcfs
