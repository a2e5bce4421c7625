#pragma once

#include <cstdint>

#include "rcfs/base/wire.h"
#include "rcfs/codec/code_spec.h"
#include "rcfs/codec/plan.h"

namespace rcfs {

// A code at one size: all that fixes where a stripe's bytes lie in its fragments.
struct Coding {
  codec::CodeSpec code{};
  std::uint64_t symbol_size = 0;  // a multiple of kBlockSize

  // The smallest that holds `payload` bytes.
  static Coding fitting(const codec::CodeSpec& code, std::uint64_t payload);

  [[nodiscard]] unsigned losses() const { return code.n - code.k; }
  [[nodiscard]] std::uint64_t capacity() const;
  // How many of these fragments could be lost with the payload still there. Negative if it is not.
  [[nodiscard]] int spare(codec::NodeSet nodes) const;

  // A fragment is a head, which holds the checksums, and then a body, which holds the symbols. All are alike,
  // except that the first of `hybrid` is larger.
  [[nodiscard]] std::uint64_t body_size(unsigned node) const;
  [[nodiscard]] std::uint64_t head_size(unsigned node) const;
  [[nodiscard]] std::uint64_t fragment_size(unsigned node) const { return head_size(node) + body_size(node); }
  // The last body, which is the scale of the pool's other sizes.
  [[nodiscard]] std::uint64_t body_size() const { return body_size(code.n - 1); }
  // The mean, which is what a stripe takes of each member in the long run, and how far the first exceeds it.
  [[nodiscard]] std::uint64_t fragment_size() const;
  [[nodiscard]] std::uint64_t excess_of_first() const { return fragment_size(0) - fragment_size(); }
  // The bodies of all n fragments, or of these.
  [[nodiscard]] std::uint64_t coded_size() const;
  [[nodiscard]] std::uint64_t coded_size(codec::NodeSet nodes) const;

  void write_to(WireWriter& writer) const;
  // A fault unless the code is valid, a body is at most `largest_body` and all are at most `largest_coded`.
  static Coding read_from(WireReader& reader, std::uint64_t largest_body, std::uint64_t largest_coded);

  friend bool operator==(const Coding&, const Coding&) = default;
};

// The part of a fragment's head that precedes its checksums.
inline constexpr std::uint64_t kFragmentLabelSize = 128;
inline constexpr std::uint64_t kChecksumSize = 8;

}  // namespace rcfs
