// What a pool's state means, and what to do about it.
#pragma once

#include <optional>
#include <string>

#include "rcfs/fs/pool/status.h"

namespace rcfs::tools {

struct Advice {
  std::string purpose;  // leads up to the command
  std::string command;  // quoted for a shell
};

// One sentence that starts with the state's name.
std::string verdict(const PoolStatus& status);

// None if nothing is left to do, or a job is doing it. `mountpoint` is empty for one that is not mounted.
std::optional<Advice> next_step(const PoolStatus& status, const std::string& mountpoint);

constexpr bool is_away(MemberState state) {
  return state == MemberState::missing || state == MemberState::failed;
}

}  // namespace rcfs::tools
