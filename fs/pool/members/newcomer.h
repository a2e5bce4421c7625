#pragma once

#include "rcfs/fs/pool/members/candidates.h"
#include "rcfs/fs/pool/members/members.h"

namespace rcfs {

// Formats a place that is vacant or to be erased, and gives it an id that none of `others` has. It holds no
// root yet.
Result<Member> format_member(const Candidate& candidate, std::span<const Member> others,
                             const Environment& environment);

// Takes back `format_member`, as far as it can.
void unformat_members(std::span<const Member> members, const Environment& environment);

// A `wait` for a lock that this process is letting go of: it gives up after two seconds.
std::function<bool()> brief_wait(const Environment& environment);

// Takes a backend's lock, asking `wait` whether to try again while it is held.
Status lock_backend(Backend& backend, Access access, const std::function<bool()>& wait,
                    const Environment& environment);

}  // namespace rcfs
