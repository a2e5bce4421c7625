// What a server says to a call.
#pragma once

#include "rcfs/backends/request.h"
#include "rcfs/backends/ssh/call.h"

namespace rcfs::ssh {

// Each verb uses the fields that name it, and no others are sent.
struct SshAnswer {
  Survey survey{};                  // survey, in the far machine's own terms
  std::string machine{};            // survey
  ReadResults filled{};             // read; the ranges that failed share the first one's error
  std::vector<Buffer> body{};       // read, compute
  std::vector<ObjectName> names{};  // list
  Space space{};                    // probe
};

// Equal for the processes under one running kernel, which is where device numbers mean the same. A stored id
// would not do, since machines are cloned with it.
[[nodiscard]] std::string this_machine();

Parcel encode_answer(const SshCall& call, const Result<SshAnswer>& outcome);

// Both are safe on any parcel. The inner result is the call's own; if that is an answer, it has the sizes and
// the kind of names that the call asked for. All text but the survey's path is printable.
[[nodiscard]] std::uint64_t answered_id(const Parcel& parcel);
Result<Result<SshAnswer>> decode_answer(const SshCall& call, Parcel parcel);

}  // namespace rcfs::ssh
