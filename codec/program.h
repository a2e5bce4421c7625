// The straight-line program inside a plan. Only the plan builder and the executor need to know it.
#pragma once

#include <cstdint>
#include <vector>

namespace rcfs::codec {

// A slot names a symbol-sized operand: the plan's inputs come first, then its outputs, then scratch.
using Slot = std::uint32_t;

// target[r] = the sum over c of coefficient[r * columns + c] * source[c]. No target is also a source.
struct Step {
  std::uint32_t first_coefficient = 0;
  std::uint32_t first_operand = 0;  // `columns` sources, then `rows` targets
  std::uint16_t rows = 0;
  std::uint16_t columns = 0;
  std::uint16_t fresh_columns = 0;  // the leading sources: inputs that no earlier step has read
  std::uint16_t final_rows = 0;     // the leading targets: outputs that no later step reads
};

struct Program {
  std::vector<Step> steps;
  std::vector<Slot> operands;
  std::vector<std::uint8_t> coefficients;  // steps with equal matrices share them
  std::uint32_t scratch_slots = 0;
};

}  // namespace rcfs::codec
