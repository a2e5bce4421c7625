#pragma once

#include <nlohmann/json.hpp>

#include "rcfs/codec/code_spec.h"

namespace rcfs::tools {

// As every command's JSON gives a code.
inline nlohmann::ordered_json code_json(const codec::CodeSpec& code) {
  return {{"kind", name_of(code.kind)}, {"n", code.n}, {"k", code.k}, {"d", code.d}, {"point", code.point}};
}

}  // namespace rcfs::tools
