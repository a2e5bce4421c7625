// Which code, at which geometry, and the sizes that follow from that.
#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <string_view>

#include "rcfs/base/result.h"

namespace rcfs::codec {

// The values are stored on disk.
enum class CodeKind : std::uint8_t { msr = 1, mbr = 2, rs = 3, mirror = 4, hybrid = 5, functional = 6 };

inline constexpr unsigned kMaxNodes = 64;
inline constexpr unsigned kMaxSymbolsPerFragment = 4096;
// A repair is checked against every subset of the nodes, and in GF(2^8) ever fewer draws pass.
inline constexpr unsigned kMaxFunctionalNodes = 12;

// n fragments, of which any k give the payload and d rebuild another. `rs` and `hybrid` have d == k, and
// `mirror` has k == d == 1. The first fragment of `hybrid` is a whole copy, and the other n-1 are `rs`.
struct CodeSpec {
  CodeKind kind = CodeKind::msr;
  unsigned n = 0;
  unsigned k = 0;
  unsigned d = 0;
  // Of `functional`: the corner of the trade-off, from 0 (least storage) to k-1 (least repair traffic).
  unsigned point = 0;

  friend auto operator<=>(const CodeSpec&, const CodeSpec&) = default;
};

// Counts of symbols. A symbol is one sub-chunk of a fragment.
struct Shape {
  unsigned symbols_per_fragment = 0;  // alpha
  unsigned data_symbols = 0;          // B, the payload of a stripe
  unsigned repair_symbols = 0;        // gamma = d * beta, what helpers send to rebuild a fragment of alpha
  unsigned repair_reads = 0;          // the most that they read for it
  unsigned whole_copies = 0;          // this many leading fragments hold all B, and not alpha

  [[nodiscard]] unsigned symbols_of(unsigned node) const {
    return node < whole_copies ? data_symbols : symbols_per_fragment;
  }
  // Of the first `nodes` fragments.
  [[nodiscard]] unsigned symbols_before(unsigned nodes) const {
    const unsigned whole = nodes < whole_copies ? nodes : whole_copies;
    return whole * data_symbols + (nodes - whole) * symbols_per_fragment;
  }

  friend bool operator==(const Shape&, const Shape&) = default;
};

// "unknown" for a value that names no code.
[[nodiscard]] std::string_view name_of(CodeKind kind);

// Accepts any letter case.
[[nodiscard]] Result<CodeKind> parse_code_kind(std::string_view name);

// Such as "msr (6,4,5)", or "functional (6,4,5) at point 1".
[[nodiscard]] std::string describe(const CodeSpec& spec);

// Fails with `invalid_argument`, naming the violated bound. Cheap and safe on any input.
[[nodiscard]] Status validate(const CodeSpec& spec);

// The spec must be valid, here and below.
[[nodiscard]] Shape shape_of(const CodeSpec& spec);

// The size of a `functional` fragment's coefficients, and 0 for the other codes.
[[nodiscard]] unsigned coefficient_bytes(const CodeSpec& spec);

// Whether helpers beyond k make a repair cheaper, so that d may be chosen.
[[nodiscard]] bool regenerates(CodeKind kind);

// Between the two ends, where k leaves room for that.
[[nodiscard]] constexpr unsigned default_point(unsigned k) { return k == 0 ? 0 : (k - 1) / 2; }

// The dimensions that any `nodes` fragments of a `functional` stripe span. For k of them, it is B.
[[nodiscard]] unsigned least_span(const CodeSpec& spec, unsigned nodes);

}  // namespace rcfs::codec
