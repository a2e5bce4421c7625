#pragma once

#include "rcfs/fs/pool/status.h"

namespace rcfs::tools {

enum class ExitCode {
  ok = 0,
  failed = 1,  // or data is lost
  usage = 2,
  degraded = 3,  // done, but the pool is still degraded
};

constexpr ExitCode exit_code_for(PoolState state) {
  if (state == PoolState::healthy) return ExitCode::ok;
  return state == PoolState::degraded ? ExitCode::degraded : ExitCode::failed;
}

}  // namespace rcfs::tools
