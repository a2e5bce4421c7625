#include "rcfs/codec/executor.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/dot_product.h"

namespace rcfs::codec {
namespace {

constexpr std::size_t kAlignment = 64;

// The whole program runs on one tile of every symbol before it moves on. Long runs from memory gain more than
// keeping every operand in the first-level cache: tiles below a page measured much slower, and above these no
// faster. `avx2` leaves prefetching to the hardware, which is slow to start on each run. A tile shrinks only
// where the scratch would be too large.
constexpr std::size_t longest_tile(Kernel kernel) { return (kernel == Kernel::avx2 ? 64 : 16) * kKiB; }
constexpr std::size_t kMostScratch = 8 * kMiB;

// Outputs this large would only push each other out of cache, so they are streamed past it.
constexpr std::size_t kSmallestStreamed = 2 * kMiB;

struct Workspace {
  Buffer scratch;
  std::vector<const std::byte*> sources;
  std::vector<std::byte*> targets;
};

std::size_t tile_for(const Program& program, std::size_t length, Kernel kernel) {
  const std::size_t affordable = kMostScratch / std::max<std::size_t>(program.scratch_slots, 1);
  return std::clamp(std::bit_floor(std::min(affordable, length)), kDotProductUnit, longest_tile(kernel));
}

template <typename Pointer>
bool all_aligned(std::span<const Pointer> pointers) {
  std::uintptr_t bits = 0;
  for (const Pointer pointer : pointers) bits |= reinterpret_cast<std::uintptr_t>(pointer);
  return bits % kAlignment == 0;
}

class Run {
 public:
  Run(const Program& program, std::span<const std::byte* const> inputs, std::span<std::byte* const> outputs,
      std::size_t length, Kernel kernel, Workspace& workspace)
      : program_(program),
        inputs_(inputs),
        outputs_(outputs),
        length_(length),
        tile_(tile_for(program, length, kernel)),
        streaming_(outputs.size() * length >= kSmallestStreamed),
        dot_product_(dot_product_of(kernel)),
        workspace_(workspace) {
    const std::size_t scratch = program.scratch_slots * tile_;
    if (workspace.scratch.size() < scratch) workspace.scratch = Buffer::allocate(scratch);
  }

  void all_tiles() {
    for (std::size_t at = 0; at < length_; at += tile_) {
      for (const Step& step : program_.steps) dot_product_(job(step, at));
    }
    if (streaming_) finish_streaming();
  }

 private:
  [[nodiscard]] std::byte* writable(Slot slot, std::size_t at) const {
    const std::size_t output = slot - inputs_.size();
    if (output < outputs_.size()) return outputs_[output] + at;
    return workspace_.scratch.data() + (output - outputs_.size()) * tile_;
  }

  [[nodiscard]] const std::byte* readable(Slot slot, std::size_t at) const {
    return slot < inputs_.size() ? inputs_[slot] + at : writable(slot, at);
  }

  DotProduct job(const Step& step, std::size_t at) {
    auto& [scratch, sources, targets] = workspace_;
    sources.resize(step.columns);
    targets.resize(step.rows);
    const Slot* operand = &program_.operands[step.first_operand];
    for (const std::byte*& source : sources) source = readable(*operand++, at);
    for (std::byte*& target : targets) target = writable(*operand++, at);
    return {.coefficients = &program_.coefficients[step.first_coefficient],
            .sources = sources.data(),
            .targets = targets.data(),
            .columns = step.columns,
            .rows = step.rows,
            .length = std::min(tile_, length_ - at),
            .cold_columns = step.fresh_columns,
            .streamed_rows = streaming_ ? step.final_rows : std::size_t{0}};
  }

  const Program& program_;
  std::span<const std::byte* const> inputs_;
  std::span<std::byte* const> outputs_;
  std::size_t length_;
  std::size_t tile_;
  bool streaming_;
  DotProductFunction dot_product_;
  Workspace& workspace_;
};

}  // namespace

void execute(const Plan& plan, std::span<const std::byte* const> inputs, std::span<std::byte* const> outputs,
             std::size_t length) {
  execute(plan, inputs, outputs, length, default_kernel());
}

void execute(const Plan& plan, std::span<const std::byte* const> inputs, std::span<std::byte* const> outputs,
             std::size_t length, Kernel kernel) {
  RCFS_CHECK(inputs.size() == plan.inputs().size() && outputs.size() == plan.outputs().size());
  RCFS_CHECK(length % kBlockSize == 0 && all_aligned(inputs) && all_aligned(outputs));
  thread_local Workspace workspace;
  Run(plan.program(), inputs, outputs, length, kernel, workspace).all_tiles();
}

}  // namespace rcfs::codec
