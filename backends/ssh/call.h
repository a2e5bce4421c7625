// What a client asks of a server: the methods of Backend, after one `open`.
#pragma once

#include "rcfs/backends/backend.h"
#include "rcfs/backends/ssh/parcel.h"
#include "rcfs/base/wire.h"

namespace rcfs::ssh {

enum class Verb : std::uint8_t {
  open,  // has no answer; if it fails, so does every other call
  survey,
  lock,
  format,
  unformat,
  read,
  compute,
  put,
  write,
  remove,
  list,
  probe,
  settle,
};

// Ranges in a read, and names in a removal or a listing.
inline constexpr std::size_t kMostItems = 512 * kKiB;
inline constexpr std::chrono::milliseconds kLeastPatience{100};
inline constexpr std::chrono::milliseconds kMostPatience = std::chrono::minutes(10);

// Each verb uses the fields that name it, and no others are sent.
struct SshCall {
  struct Span {
    ObjectOffset offset;
    std::uint64_t size = 0;
  };

  Verb verb = Verb::probe;
  std::uint64_t id = 0;
  std::string path{};                    // open
  std::chrono::milliseconds patience{};  // open
  Access access = Access::read_only;     // lock
  ObjectName name{};                     // read, compute, put, write
  std::vector<Span> spans{};             // read
  std::string recipe{};                  // compute
  std::uint64_t size = 0;                // compute
  ObjectOffset offset{};                 // write
  std::vector<Buffer> body{};            // put, write
  std::vector<ObjectName> names{};       // remove
  ObjectKind kind = ObjectKind::data;    // list
  unsigned shard = 0;                    // list

  [[nodiscard]] bool is_within_limits() const;
  // About the memory that the server needs for it and for its answer.
  [[nodiscard]] std::uint64_t weight() const;
  // The answer takes the same.
  [[nodiscard]] Track track() const;
};

// What is unanswered on one track. A client that asks for more than fits breaks the protocol.
struct TrackLoad {
  static constexpr std::size_t kMostCalls = 128;
  static constexpr std::uint64_t kMostWeight = 64 * kMiB;

  std::size_t calls = 0;
  std::uint64_t weight = 0;

  [[nodiscard]] bool fits(std::uint64_t more) const {
    return calls == 0 || (calls < kMostCalls && weight + more <= kMostWeight);
  }
  // No answer to one of these calls is larger.
  [[nodiscard]] std::uint64_t largest_answer(Track track) const;
  void add(std::uint64_t more) {
    ++calls;
    weight += more;
  }
  void drop(std::uint64_t less) {
    --calls;
    weight -= less;
  }
};

Parcel encode_call(const SshCall& call);
// Safe on any parcel. What it yields meets all that a backend demands of its callers.
Result<SshCall> decode_call(Parcel parcel);

void write_names(WireWriter& writer, std::span<const ObjectName> names);
std::vector<ObjectName> read_names(WireReader& reader);

}  // namespace rcfs::ssh
