// A stripe of seeded data, and the checks that the codec's tests share.
#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <ostream>
#include <random>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/code.h"
#include "rcfs/codec/kernel.h"

namespace rcfs::codec {

inline std::ostream& operator<<(std::ostream& out, const CodeSpec& spec) { return out << describe(spec); }

// Shift and add, modulo 0x11d. It shares nothing with the code under test.
std::uint8_t reference_multiply(std::uint8_t a, std::uint8_t b);

// Every valid geometry of this kind on n nodes.
std::vector<CodeSpec> all_specs(CodeKind kind, unsigned n);

NodeSet first_nodes(unsigned count);
NodeSet random_subset(NodeSet from, std::size_t count, std::mt19937& random);

class EncodedStripe {
 public:
  explicit EncodedStripe(const CodeSpec& spec, std::size_t symbol_size = kBlockSize,
                         Kernel kernel = default_kernel());

  [[nodiscard]] const Code& code() const { return *code_; }
  [[nodiscard]] NodeSet nodes() const { return first_nodes(code_->spec().n); }

  // The fragments, one after another.
  [[nodiscard]] Bytes bytes() const { return stored_.bytes(); }
  [[nodiscard]] MutableBytes at(Symbol symbol) const;

  // Computes the other symbols afresh from the data symbols as they now are.
  void encode();

  [[nodiscard]] std::vector<Symbol> fragments(NodeSet nodes) const;

  // Fails the test unless the plan reads only available nodes, and gives exactly the wanted symbols' bytes.
  std::shared_ptr<const Plan> recover(const std::vector<Symbol>& want, NodeSet available);

  std::shared_ptr<const Plan> rebuild(unsigned node, NodeSet available) {
    return recover(fragments(NodeSet().set(node)), available);
  }

 private:
  [[nodiscard]] std::vector<const std::byte*> inputs_of(const Plan& plan) const;

  std::shared_ptr<const Code> code_;
  std::size_t symbol_size_;
  Kernel kernel_;
  Buffer stored_;
};

}  // namespace rcfs::codec
