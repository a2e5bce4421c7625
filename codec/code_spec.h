// Which code, at which geometry, and the sizes that follow from that.
#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <string_view>

#include "rcfs/base/error.h"

namespace rcfs::codec {

// The values are stored on disk.
enum class CodeKind : std::uint8_t { msr = 1, mbr = 2, rs = 3, mirror = 4 };

inline constexpr unsigned kMaxNodes = 64;
inline constexpr unsigned kMaxSymbolsPerFragment = 4096;

// n fragments, of which any k give the payload and d rebuild another. `rs` has d == k, and `mirror` has
// k == d == 1.
struct CodeSpec {
  CodeKind kind = CodeKind::msr;
  unsigned n = 0;
  unsigned k = 0;
  unsigned d = 0;

  friend auto operator<=>(const CodeSpec&, const CodeSpec&) = default;
};

// Counts of symbols. A symbol is one sub-chunk of a fragment.
struct Shape {
  unsigned symbols_per_fragment = 0;  // alpha
  unsigned data_symbols = 0;          // B, the payload of a stripe
  unsigned repair_symbols = 0;        // gamma = d * beta, what rebuilding one fragment takes

  friend bool operator==(const Shape&, const Shape&) = default;
};

// "unknown" for a value that names no code.
[[nodiscard]] std::string_view name_of(CodeKind kind);

// Accepts any letter case.
[[nodiscard]] Result<CodeKind> parse_code_kind(std::string_view name);

// Such as "msr (6,4,5)".
[[nodiscard]] std::string describe(const CodeSpec& spec);

// Fails with `invalid_argument`, naming the violated bound. Cheap and safe on any input.
[[nodiscard]] Status validate(const CodeSpec& spec);

// The spec must be valid.
[[nodiscard]] Shape shape_of(const CodeSpec& spec);

}  // namespace rcfs::codec
