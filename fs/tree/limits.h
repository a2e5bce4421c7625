// What a tree holds at most, and the error past each limit. Paths and the depth of directories have none.
#pragma once

#include <cstdint>
#include <limits>

#include "rcfs/base/types.h"

namespace rcfs {

inline constexpr std::uint64_t kMaxFileSize = std::numeric_limits<std::int64_t>::max();  // EFBIG
inline constexpr std::size_t kMaxNameLength = 255;                                       // ENAMETOOLONG
inline constexpr std::size_t kMaxSymlinkLength = 4095;                                   // ENAMETOOLONG
inline constexpr std::uint32_t kMaxHardLinks = 65'000;                                   // EMLINK
inline constexpr std::uint32_t kMaxSubdirectories = 2'000'000'000;                       // EMLINK

inline constexpr std::size_t kMaxXattrNameLength = 255;   // ERANGE
inline constexpr std::size_t kMaxXattrSize = 64 * kKiB;   // E2BIG
inline constexpr std::size_t kMaxXattrNames = 64 * kKiB;  // of one inode, each with its NUL; ENOSPC
inline constexpr std::size_t kMaxXattrValues = 1 * kMiB;  // of one inode; ENOSPC

// A longer read is short.
inline constexpr std::size_t kMaxRead = 1 * kGiB;

// A write, punch or copy within both of these is atomic across a crash. A larger one proceeds in such steps,
// from its start. The cleaner keeps one copy of a range for every kMaxAtomicExtents extents that share it.
inline constexpr std::size_t kMaxAtomicWrite = 2 * kMiB;
inline constexpr std::size_t kMaxAtomicExtents = 2048;

}  // namespace rcfs
