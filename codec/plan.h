// What to read, and how to compute the wanted symbols from it.
#pragma once

#include <bitset>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "rcfs/codec/code_spec.h"
#include "rcfs/codec/program.h"

namespace rcfs::codec {

using NodeSet = std::bitset<kMaxNodes>;

// One sub-chunk of a fragment.
struct Symbol {
  std::uint16_t node = 0;
  std::uint16_t index = 0;

  friend auto operator<=>(const Symbol&, const Symbol&) = default;
};

constexpr Symbol symbol_at(std::size_t node, std::size_t index) {
  return {static_cast<std::uint16_t>(node), static_cast<std::uint16_t>(index)};
}

// Immutable. It treats every byte offset alike, so it runs on any aligned slice of its symbols.
class Plan {
 public:
  // Both are sorted by (node, index), and distinct.
  [[nodiscard]] std::span<const Symbol> inputs() const { return inputs_; }
  [[nodiscard]] std::span<const Symbol> outputs() const { return outputs_; }

  // What the helpers would send if each combined its own symbols first. At most inputs().size().
  [[nodiscard]] std::size_t symbols_sent() const { return symbols_sent_; }

  [[nodiscard]] const Program& program() const { return program_; }
  [[nodiscard]] std::size_t memory_bytes() const;

 private:
  friend class PlanBuilder;
  Plan() = default;

  std::vector<Symbol> inputs_;
  std::vector<Symbol> outputs_;
  std::size_t symbols_sent_ = 0;
  Program program_;
};

}  // namespace rcfs::codec
