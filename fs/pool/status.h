// What a pool says of itself.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/codec/code_spec.h"
#include "rcfs/fs/pool/jobs.h"

namespace rcfs {

// In bytes of file data. What is free will fit.
struct Usage {
  std::uint64_t capacity = 0;
  std::uint64_t used = 0;
  std::uint64_t free = 0;
};

enum class MemberState {
  online,
  missing,     // not found when the pool was opened
  failed,      // stopped working since
  stale,       // working, but lacks what was written while it was away
  rebuilding,  // a replacement that is not yet full
};

struct MemberStatus {
  MemberId id;
  std::string path;  // where it is, or was last seen
  MemberState state = MemberState::online;
  std::uint64_t used_bytes = 0;
  std::uint64_t free_bytes = 0;  // its share of its device's free space; 0 while it is away
  std::uint64_t errors = 0;
  std::string problem;    // why it is missing or failed
  bool leaving = false;   // it is being removed
  bool left_out = false;  // it is missing since its place was not given to the pool
  // If it stays away this much longer, the pool rebuilds it into the free space of the others.
  std::optional<std::chrono::seconds> spared_in;
};

enum class PoolState {
  healthy,
  degraded,     // all data can be read, with less protection than the code gives
  damaged,      // some data is lost
  unavailable,  // too many members are away
};

struct JobStatus {
  JobKind kind = JobKind::repair;
  bool running = false;  // else it was begun and is unfinished
  bool unaided = false;  // the pool runs it by itself
  // These two count from when it last started, and are zero unless it is running.
  Progress progress;
  std::chrono::duration<double> elapsed{};
  std::string problem;  // what stopped it, if that was a failure
};

struct PoolStatus {
  PoolId id;
  PoolState state = PoolState::healthy;
  // Further losses of members that the weakest stripe or metadata survives.
  unsigned tolerates = 0;
  codec::CodeSpec code{};  // of new stripes
  std::uint64_t fragment_size = 0;
  bool writable = false;
  // Not all stripes have been counted: bytes may be too few, and states and `tolerates` too good.
  bool provisional = false;
  Usage usage;
  // File data, dead bytes included, that a recode has yet to bring into `code`.
  std::uint64_t bytes_to_recode = 0;
  // About how much more would be free after a rebalance.
  std::uint64_t gain_from_rebalance = 0;
  // The one that is running, or else the most urgent that is unfinished.
  std::optional<JobStatus> job;
  std::vector<MemberStatus> members;
  // Of members that are being replaced, are not among those above, and are still read for what they hold.
  std::vector<std::string> retired_paths;
  // Whole sentences: members that share a device, backends that were ignored, why writes fail.
  std::vector<std::string> warnings;
};

// A sealed stripe, as the cleaner sees it.
struct StripeUse {
  StripeId id;
  std::uint64_t live = 0;      // bytes with a reference
  std::uint64_t capacity = 0;  // what it takes on the members, in bytes of file data
};

}  // namespace rcfs
