// The implementations of the GF(2^8) dot product. All give the same bytes.
#pragma once

#include <span>
#include <string_view>

#include "rcfs/base/error.h"

namespace rcfs::codec {

enum class Kernel { gfni_avx512, gfni_avx2, avx2, isal };

// "gfni-avx512", "gfni-avx2", "avx2" or "isa-l".
[[nodiscard]] std::string_view name_of(Kernel kernel);

// Those that this build and this CPU can run, fastest first. Never empty.
[[nodiscard]] std::span<const Kernel> supported_kernels();

// A supported kernel by name, in any letter case. Fails with `invalid_argument`, listing the choices.
[[nodiscard]] Result<Kernel> parse_kernel(std::string_view name);

// The kernel that the environment variable RCFS_KERNEL names, or the fastest if it is unset or empty.
// A program can call this as it starts, to refuse a bad value.
[[nodiscard]] Result<Kernel> kernel_from_environment();

// kernel_from_environment(), decided once. A bad value is logged, and the fastest kernel is used.
[[nodiscard]] Kernel default_kernel();

}  // namespace rcfs::codec
