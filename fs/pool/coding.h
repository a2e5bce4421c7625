#pragma once

#include <cstdint>

#include "rcfs/codec/code_spec.h"
#include "rcfs/fs/pool/wire.h"

namespace rcfs {

// A code at one size: all that fixes where a stripe's bytes lie in its fragments.
struct Coding {
  codec::CodeSpec code{};
  std::uint64_t symbol_size = 0;  // a multiple of kBlockSize

  // The smallest that holds `payload` bytes.
  static Coding fitting(const codec::CodeSpec& code, std::uint64_t payload);

  [[nodiscard]] unsigned losses() const { return code.n - code.k; }
  [[nodiscard]] std::uint64_t capacity() const;
  // A fragment is a head, which holds the checksums, and then a body, which holds the symbols.
  [[nodiscard]] std::uint64_t body_size() const;
  [[nodiscard]] std::uint64_t head_size() const;
  [[nodiscard]] std::uint64_t fragment_size() const { return head_size() + body_size(); }
  // The bodies of all n fragments.
  [[nodiscard]] std::uint64_t coded_size() const { return body_size() * code.n; }

  void write_to(WireWriter& writer) const;
  // A fault unless the code is valid, a body is at most `largest_body` and all are at most `largest_coded`.
  static Coding read_from(WireReader& reader, std::uint64_t largest_body, std::uint64_t largest_coded);

  friend bool operator==(const Coding&, const Coding&) = default;
};

// The part of a fragment's head that precedes its checksums.
inline constexpr std::uint64_t kFragmentLabelSize = 128;
inline constexpr std::uint64_t kChecksumSize = 8;

}  // namespace rcfs
