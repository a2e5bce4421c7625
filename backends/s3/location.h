// s3://bucket/prefix?endpoint=URL&region=R&profile=P&size=S&lease=T&timeout=T
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "rcfs/base/error.h"
#include "rcfs/base/types.h"

namespace rcfs::s3 {

// A pool waits 30 s for a call, within which a dead writer's lease must lapse, and a request give up.
inline constexpr std::chrono::seconds kLongestLease{25};

// Holds no secret.
struct BucketLocation {
  std::string bucket;
  std::string prefix;  // empty, or ending in '/'
  // These three are empty if they were not given.
  std::string endpoint;
  std::string region;
  std::string profile;
  std::uint64_t size = 1024 * kGiB;
  std::chrono::milliseconds lease = std::chrono::seconds(20);
  std::chrono::milliseconds timeout = std::chrono::seconds(24);

  // One spelling for each location, which parses to the same.
  [[nodiscard]] std::string text() const;
  // With no slash at the end. Needs the endpoint.
  [[nodiscard]] std::string bucket_url() const;
};

// Its errors repeat nothing that could be a secret typed in the wrong place.
Result<BucketLocation> parse_location(std::string_view text);

// Each yields the canonical form, or an error that says what is expected and does not repeat `text`.
Result<std::string> parse_endpoint(std::string_view text);
Result<std::string> parse_region(std::string_view text);
Result<std::string> parse_profile(std::string_view text);

}  // namespace rcfs::s3
