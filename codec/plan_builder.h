// Turns a construction's algebra into a plan.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "rcfs/base/types.h"
#include "rcfs/codec/field.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

// A symbol-sized quantity, read or computed, that is assigned once.
using Value = Id<struct ValueTag, std::uint32_t>;

// Steps run in the order they are given. Reads, rows and columns that no output depends on are dropped, so a
// construction may describe more than is wanted.
class PlanBuilder {
 public:
  // The same symbol always gives the same value.
  Value read(Symbol symbol);
  [[nodiscard]] bool has_read(Symbol symbol) const;

  // As read(), but the symbol stays among the inputs even if nothing uses it.
  Value require(Symbol symbol);

  // One value for each row of `matrix`, which is row-major with a column for each source.
  std::vector<Value> combine(std::span<const Element> matrix, std::span<const Value> sources);

  // Makes `symbol` an output. This costs a copy if the value is an input or another output.
  void deliver(Symbol symbol, Value value);

  [[nodiscard]] Plan finish() &&;

 private:
  enum class Role : std::uint8_t { scratch, input, output };

  struct ValueInfo {
    Role role = Role::scratch;
    bool live = false;
    Symbol symbol;
    Slot slot = 0;
    std::uint32_t reads = 0;       // by live steps
    std::uint32_t reads_done = 0;  // by the steps emitted so far
  };

  struct Combination {
    std::vector<Element> matrix;
    std::vector<Value> sources;
    Value first_target;
    std::vector<std::uint16_t> rows;  // pruning leaves the live ones
    std::vector<std::uint16_t> columns;

    [[nodiscard]] Value target(std::size_t row) const {
      return Value(first_target.value + static_cast<std::uint32_t>(row));
    }
  };

  class Emitter;

  ValueInfo& info(Value value) { return values_[value.value]; }
  Value add_value();
  void prune();
  std::vector<Symbol> assign_slots(Role role, Slot first);
  [[nodiscard]] std::size_t count_symbols_sent() const;

  std::vector<ValueInfo> values_;
  std::vector<Combination> combinations_;
  std::array<std::vector<std::optional<Value>>, kMaxNodes> reads_;  // by node and index
};

}  // namespace rcfs::codec
