#pragma once

#include <cstdint>

#include "rcfs/base/types.h"

namespace rcfs {

// Random, and written on every member.
using PoolId = Id<struct PoolTag>;

// Random, so that two histories of a pool never give one id to different disks. 0 stands for no member.
using MemberId = Id<struct MemberTag, std::uint32_t>;
inline constexpr MemberId kNoMember{};

// Names a payload, however it is coded and wherever it lies. Counts up from 1; catalog stripes all have 0.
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
