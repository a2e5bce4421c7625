#include "rcfs/fs/pool/stripes/coding.h"

#include <algorithm>

#include "rcfs/base/types.h"

namespace rcfs {

Coding Coding::fitting(const codec::CodeSpec& code, std::uint64_t payload) {
  const std::uint64_t symbol = divide_up(payload, codec::shape_of(code).data_symbols);
  return {code, std::max(round_up(symbol, kBlockSize), kBlockSize)};
}

std::uint64_t Coding::capacity() const { return symbol_size * codec::shape_of(code).data_symbols; }

int Coding::spare(codec::NodeSet nodes) const {
  const int beyond_k = static_cast<int>(nodes.count()) - static_cast<int>(code.k);
  return code.kind == codec::CodeKind::hybrid && nodes[0] ? std::max(beyond_k, 0) : beyond_k;
}

std::uint64_t Coding::body_size(unsigned node) const {
  return symbol_size * codec::shape_of(code).symbols_of(node);
}

std::uint64_t Coding::head_size(unsigned node) const {
  const std::uint64_t checksums = body_size(node) / kBlockSize * kChecksumSize;
  return round_up(kFragmentLabelSize + checksums + codec::coefficient_bytes(code), kBlockSize);
}

std::uint64_t Coding::fragment_size() const {
  return divide_up(fragment_size(0) + (code.n - 1) * fragment_size(code.n - 1), code.n);
}

std::uint64_t Coding::coded_size() const {
  return symbol_size * codec::shape_of(code).symbols_before(code.n);
}

std::uint64_t Coding::coded_size(codec::NodeSet nodes) const {
  return nodes.count() * body_size() + (nodes[0] ? body_size(0) - body_size() : 0);
}

void Coding::write_to(WireWriter& writer) const {
  writer.byte(static_cast<std::uint8_t>(code.kind)).number(code.n).number(code.k).number(code.d);
  if (code.kind == codec::CodeKind::functional) writer.number(code.point);
  writer.number(symbol_size / kBlockSize);
}

Coding Coding::read_from(WireReader& reader, std::uint64_t largest_body, std::uint64_t largest_coded) {
  Coding coding;
  coding.code.kind = static_cast<codec::CodeKind>(reader.byte());
  coding.code.n = reader.number<unsigned>(codec::kMaxNodes);
  coding.code.k = reader.number<unsigned>(codec::kMaxNodes);
  coding.code.d = reader.number<unsigned>(codec::kMaxNodes);
  if (coding.code.kind == codec::CodeKind::functional)
    coding.code.point = reader.number<unsigned>(codec::kMaxNodes);
  coding.symbol_size = reader.number(largest_body / kBlockSize) * kBlockSize;
  reader.require(coding.symbol_size > 0 && codec::validate(coding.code) &&
                 coding.body_size(0) <= largest_body && coding.coded_size() <= largest_coded);
  return reader.ok() ? coding : Coding{{codec::CodeKind::mirror, 1, 1, 1}, kBlockSize};
}

}  // namespace rcfs
