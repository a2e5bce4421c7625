#pragma once

#include <functional>

#include "rcfs/fs/pool/commit/frame.h"
#include "rcfs/fs/pool/members/members.h"

namespace rcfs {

// Visits a log's frames in order, taking each from any of its members that has it whole. `limit` is the most
// that a log can hold. The log ends where a member that can be read has no frame, and none has a later one.
// Anything else is an error: frames that counted may be lost, though those visited so far are sound.
Status replay_journal(Members& members, const JournalLog& log, std::uint64_t limit,
                      const std::function<Status(const Frame&)>& visit);

// How many frames one member's copy yields on its own.
Result<std::uint64_t> count_frames(Members& members, const JournalLog& log, MemberId member,
                                   std::uint64_t limit);

}  // namespace rcfs
