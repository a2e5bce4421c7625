// A code at one geometry: the compiler of its plans.
#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "rcfs/base/error.h"
#include "rcfs/codec/code_spec.h"
#include "rcfs/codec/plan.h"

namespace rcfs::codec {

// A functional repair: the newcomer's symbols, and what they are in terms of the payload.
struct Redraw {
  std::string coefficients;
  Plan plan;
};

// Immutable and thread-safe. Plans are cached by pattern, in a cache bounded in bytes, and may outlive it.
class Code {
 public:
  // Fails as validate() does. Recently used codes are remembered, so this is cheap to call for each read.
  // For `functional`, `redrawn` may give each node's coefficients, or "" where they are those of a new
  // stripe. Ones that no repair could have given are `bad_message`, as far as that is cheap to tell.
  static Result<std::shared_ptr<const Code>> get(const CodeSpec& spec,
                                                 std::span<const std::string_view> redrawn = {});

  Code(const Code&) = delete;
  Code& operator=(const Code&) = delete;
  ~Code();

  [[nodiscard]] const CodeSpec& spec() const { return spec_; }
  [[nodiscard]] const Shape& shape() const { return shape_; }

  // Where payload symbol i is stored unchanged. It rises with i, and each node's share of the payload is one
  // run at the start of its fragment: whole fragments on the first k nodes, except that `mbr` uses all n.
  // Once that node has been redrawn, it is symbol i of the imaginary node n, which only a plan can give.
  [[nodiscard]] Symbol data_symbol(std::size_t i) const;

  // The inputs are the data symbols; the outputs are all the other stored symbols.
  [[nodiscard]] std::shared_ptr<const Plan> encode_plan() const;

  // The plan that reads fewest symbols, among the regenerating repair, a small degraded read and a decode
  // from k nodes. `want` is sorted, distinct and on nodes outside `available`, and becomes outputs().
  // Any k nodes are enough. Fails with `io_error` if the available ones are too few.
  [[nodiscard]] Result<std::shared_ptr<const Plan>> plan(std::span<const Symbol> want,
                                                         NodeSet available) const;

  // Of a `functional` node: B weights of the payload's symbols for each of its own. Empty for other codes.
  [[nodiscard]] std::string coefficients(unsigned node) const;

  // Replaces a `functional` node from d available ones, which each send one symbol. Stripes with the same
  // coefficients share the draw. Null for other codes, if the helpers are too few, or if no draw was sound;
  // `plan` can then still give the node as it was.
  [[nodiscard]] std::shared_ptr<const Redraw> redraw(unsigned lost, NodeSet available) const;

 private:
  struct Compiler;
  Code(const CodeSpec& spec, std::unique_ptr<Compiler> compiler);

  CodeSpec spec_;
  Shape shape_;
  std::unique_ptr<Compiler> compiler_;
};

}  // namespace rcfs::codec
