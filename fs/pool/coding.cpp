#include "rcfs/fs/pool/coding.h"

#include <algorithm>

#include "rcfs/base/types.h"

namespace rcfs {

Coding Coding::fitting(const codec::CodeSpec& code, std::uint64_t payload) {
  const std::uint64_t symbol = divide_up(payload, codec::shape_of(code).data_symbols);
  return {code, std::max(round_up(symbol, kBlockSize), kBlockSize)};
}

std::uint64_t Coding::capacity() const { return symbol_size * codec::shape_of(code).data_symbols; }

std::uint64_t Coding::body_size() const { return symbol_size * codec::shape_of(code).symbols_per_fragment; }

std::uint64_t Coding::head_size() const {
  return round_up(kFragmentLabelSize + body_size() / kBlockSize * kChecksumSize, kBlockSize);
}

void Coding::write_to(WireWriter& writer) const {
  writer.byte(static_cast<std::uint8_t>(code.kind)).number(code.n).number(code.k).number(code.d);
  writer.number(symbol_size / kBlockSize);
}

Coding Coding::read_from(WireReader& reader, std::uint64_t largest_body, std::uint64_t largest_coded) {
  Coding coding;
  coding.code.kind = static_cast<codec::CodeKind>(reader.byte());
  coding.code.n = reader.number<unsigned>(codec::kMaxNodes);
  coding.code.k = reader.number<unsigned>(codec::kMaxNodes);
  coding.code.d = reader.number<unsigned>(codec::kMaxNodes);
  coding.symbol_size = reader.number(largest_body / kBlockSize) * kBlockSize;
  reader.require(coding.symbol_size > 0 && codec::validate(coding.code) &&
                 coding.body_size() <= largest_body && coding.coded_size() <= largest_coded);
  return reader.ok() ? coding : Coding{{codec::CodeKind::mirror, 1, 1, 1}, kBlockSize};
}

}  // namespace rcfs
