// The one object of a member that is ever rewritten. It holds the lease and both root slots, so that a single
// conditional write proves the first and changes the second.
#pragma once

#include <array>
#include <chrono>
#include <string>
#include <string_view>

#include "rcfs/backends/s3/usage.h"

namespace rcfs::s3 {

inline constexpr const char* kRecordKey = "rcfs-member";
inline constexpr std::size_t kRecordHeadSize = 128;

// The record's first bytes, which can be read alone.
struct RecordHead {
  std::uint64_t birth = 0;   // drawn by `format`
  std::uint64_t holder = 0;  // drawn by the connection that has the lease; 0 if none has
  std::uint64_t serial = 0;  // grows with each write, so that no two have the same ETag
  std::chrono::milliseconds term{};
  std::uint64_t used = 0;
  std::array<std::uint64_t, 2> root_sizes{};  // 0 for a slot that does not exist
  std::string holder_name;

  [[nodiscard]] bool has_root() const { return root_sizes[0] != 0 || root_sizes[1] != 0; }
  [[nodiscard]] bool is_same_write(const RecordHead& other) const {
    return birth == other.birth && holder == other.holder && serial == other.serial;
  }
};

struct Record {
  RecordHead head;
  Tallies tallies{};
  std::array<std::string, 2> roots;
};

// First brings the head's `used` and `root_sizes` into line with the rest.
[[nodiscard]] std::string encode_record(Record& record);

// These fail with `bad_message`, or `not_supported` for a later format.
Result<RecordHead> decode_record_head(std::string_view bytes);
Result<Record> decode_record(std::string_view bytes);

}  // namespace rcfs::s3
