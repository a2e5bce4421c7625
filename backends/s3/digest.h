#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "rcfs/base/buffer.h"
#include "rcfs/base/error.h"

namespace rcfs::s3 {

Result<std::string> sha256_in_hex(std::span<const Buffer> parts);
Result<std::string> md5_in_base64(std::span<const Buffer> parts);

// Unpredictable, and never 0.
[[nodiscard]] std::uint64_t draw_nonce();

}  // namespace rcfs::s3
