// A code at one geometry: the compiler of its plans.
#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "rcfs/base/error.h"
#include "rcfs/codec/code_spec.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

// Immutable and thread-safe. Plans are cached by pattern, in a cache bounded in bytes, and may outlive it.
class Code {
 public:
  // Fails as validate() does. Recently used codes are remembered, so this is cheap to call for each read.
  static Result<std::shared_ptr<const Code>> get(const CodeSpec& spec);

  Code(const Code&) = delete;
  Code& operator=(const Code&) = delete;
  ~Code();

  [[nodiscard]] const CodeSpec& spec() const { return spec_; }
  [[nodiscard]] const Shape& shape() const { return shape_; }

  // Where payload symbol i is stored unchanged. It rises with i, and each node's share of the payload is one
  // run at the start of its fragment: whole fragments on the first k nodes, except that `mbr` uses all n.
  [[nodiscard]] Symbol data_symbol(std::size_t i) const;

  // Input i is data_symbol(i); the outputs are all the other stored symbols.
  [[nodiscard]] std::shared_ptr<const Plan> encode_plan() const;

  // The plan that reads fewest symbols, among the regenerating repair, a small degraded read and a decode
  // from k nodes. `want` is sorted, distinct and on nodes outside `available`, and becomes outputs().
  // Any k nodes are enough. Fails with `io_error` if the available ones are too few.
  [[nodiscard]] Result<std::shared_ptr<const Plan>> plan(std::span<const Symbol> want,
                                                         NodeSet available) const;

 private:
  struct Compiler;
  explicit Code(const CodeSpec& spec);

  CodeSpec spec_;
  Shape shape_;
  std::unique_ptr<Compiler> compiler_;
};

}  // namespace rcfs::codec
