// How the process's limit on descriptors is shared out. Under the usual 1024, that leaves two for each of 256
// backends (its directory and its lock), and room for the files being written.
#pragma once

#include <sys/resource.h>

#include <algorithm>
#include <cstddef>

namespace rcfs {

inline std::size_t descriptor_limit() {
  constexpr rlim_t kMostCounted = 16384;
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  return std::min(limit.rlim_cur, kMostCounted);
}

inline std::size_t most_cached_descriptors() { return descriptor_limit() / 4; }
inline std::size_t most_rings() { return descriptor_limit() / 16; }

}  // namespace rcfs
