// A change to who the members are or to the pool's code: what a job commits before it touches any stripe.
#pragma once

#include "rcfs/fs/pool/census.h"
#include "rcfs/fs/pool/members/candidates.h"

namespace rcfs {

struct PoolCore;

struct Change {
  struct Arrival {
    Candidate candidate;
    std::uint64_t space = 0;
    MemberId member;  // the one that it replaces or is, if any
  };

  std::vector<Arrival> newcomers;  // vacant, or begun by a job that never committed them
  std::vector<Arrival> resumed;    // members that were away, and are found at a place given as new
  std::vector<MemberId> retiring;
  std::vector<MemberId> leaving;
  std::optional<Coding> coding;
  bool rebalance = false;
  // The job must fit, or is refused: these are the start and the end of a sentence around the room it lacks.
  std::optional<std::pair<std::string, std::string>> refusal;
};

// Makes a roster and the takers' rooms what they would be after the change.
void imagine(const Change& change, Roster& roster, std::vector<Members::Room>& rooms);

// Carries it out and commits it by a root. The caller holds the membership mutex.
Status apply_change(PoolCore& core, const Change& change);

// Retires a member for good, and forgets those that were dropped longest ago.
void drop_member(std::vector<Member>& members, MemberId id);

}  // namespace rcfs
