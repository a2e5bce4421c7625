#pragma once

#include "rcfs/base/error.h"
#include "rcfs/fs/pool/status.h"

namespace rcfs::tools {

enum class ExitCode {
  ok = 0,
  failed = 1,  // or data is lost
  usage = 2,
  degraded = 3,       // done, but the pool is still degraded
  mount_failed = 32,  // of the helpers of mount(8) and umount(8), for which 1 is wrong usage
};

// The code of an error of usage that shows only once the pool is known.
inline constexpr std::errc kWrongUsage = std::errc::argument_out_of_domain;

inline ExitCode exit_code_for(const Error& error) {
  return error.code == kWrongUsage ? ExitCode::usage : ExitCode::failed;
}

constexpr ExitCode exit_code_for(PoolState state) {
  if (state == PoolState::healthy) return ExitCode::ok;
  return state == PoolState::degraded ? ExitCode::degraded : ExitCode::failed;
}

}  // namespace rcfs::tools
