// The unit that either side sends: one call, or one answer.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/types.h"

namespace rcfs::ssh {

// Parcels on one track keep their order. Those on different tracks are interleaved.
enum class Track : std::uint8_t { small, commit, upload, download };
inline constexpr std::size_t kTracks = 4;

inline constexpr std::uint64_t kLargestParcelHead = 16 * kMiB;
inline constexpr std::uint64_t kLargestParcelBody = 1 * kGiB;
// A parcel up to this size never waits for a receipt.
inline constexpr std::uint64_t kLargestSmallParcel = 160 * kKiB;

struct Parcel {
  Track track = Track::small;
  std::string head;  // never empty
  // As received, every part but the last is a whole number of blocks.
  std::vector<Buffer> body;
  // Called when the last byte has been taken for sending.
  std::function<void()> on_sent;
};

}  // namespace rcfs::ssh
