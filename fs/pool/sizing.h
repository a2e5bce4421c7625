// Every size that scales with a pool follows from the coding of its full stripes.
#pragma once

#include "rcfs/base/types.h"
#include "rcfs/fs/pool/stripes/coding.h"

namespace rcfs {

// A new pool's fragments are far smaller. A recode to a smaller k enlarges them, since payloads stay whole.
inline constexpr std::uint64_t kLargestBody = 256 * kMiB;
inline constexpr std::uint64_t kLargestCodedData = 1 * kGiB;

// Stripes that only the cleaner may fill.
inline constexpr std::uint64_t kCleanerStripes = 2;

// The coding of full stripes. A `wanted_body` of 0 scales it to the smallest member.
Coding choose_full_coding(const codec::CodeSpec& code, std::uint64_t smallest_member,
                          std::uint64_t wanted_body);

// The coding of full stripes after a recode. Its capacity is never less than that of `current`, so that any
// payload fits a full stripe. `invalid_argument` if that would pass the limits above.
Result<Coding> revise_full_coding(const Coding& current, const codec::CodeSpec& code);

// Catalog stripes have two copies more than `losses`, or one for each member.
Coding catalog_coding(unsigned losses, std::size_t members, std::uint64_t length);

// The coding of a stripe that is sealed with `length` bytes in it.
Coding coding_for_length(const Coding& full, std::uint64_t length);

// No journal log grows beyond this.
std::uint64_t journal_limit(const Coding& full);

// Changes to records that may wait in memory for their frame.
std::uint64_t uncommitted_limit(const Coding& full);

// What a member keeps free so that a checkpoint always fits: a new log, a flush and a compaction.
std::uint64_t checkpoint_reserve(const Coding& full, std::uint64_t catalog_bytes);

// The others may be using part of that reserve, and a member of their size must be able to hold what they do.
constexpr std::uint64_t reserve_when_catching_up(std::uint64_t reserve) { return reserve / 4 * 3; }

// Of the payload that the members have room for, the part that is not kept for the cleaner.
std::uint64_t promised_payload(const Coding& full, std::uint64_t room);

// The payload that a pool loses to its growing catalog while it is filled with `payload` bytes.
std::uint64_t catalog_growth(const Coding& full, std::uint64_t payload);

// The payload that cannot be promised because the fullest member, which sets the limit, may just have taken a
// whole copy.
std::uint64_t unevenness(const Coding& full);

// The least free space with which a backend is of use.
std::uint64_t smallest_useful_member(const Coding& full);

}  // namespace rcfs
