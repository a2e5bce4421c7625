// Runs plans.
#pragma once

#include <cstddef>
#include <span>

#include "rcfs/codec/kernel.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

// Computes `length` bytes of each output from `length` bytes of each input. The pointers parallel
// plan.inputs() and plan.outputs() and are 64-byte aligned; `length` is a multiple of 4096; no output
// overlaps another operand. Thread-safe. Allocates only when the calling thread's scratch must grow.
void execute(const Plan& plan, std::span<const std::byte* const> inputs, std::span<std::byte* const> outputs,
             std::size_t length);

// The kernel must be one of supported_kernels().
void execute(const Plan& plan, std::span<const std::byte* const> inputs, std::span<std::byte* const> outputs,
             std::size_t length, Kernel kernel);

}  // namespace rcfs::codec
