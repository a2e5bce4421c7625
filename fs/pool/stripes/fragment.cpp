#include "rcfs/fs/pool/stripes/fragment.h"

#include <algorithm>

#include "rcfs/base/hash.h"
#include "rcfs/codec/code.h"
#include "rcfs/codec/executor.h"
#include "rcfs/fs/pool/options.h"

namespace rcfs {
namespace {

constexpr std::string_view kFragmentMagic = "rcfsfrag";

// Lets a tool that has no catalog tell what a fragment belongs to.
std::string label_of(PoolId pool, const StripeRecord& record, unsigned node) {
  WireWriter writer;
  writer.raw(kFragmentMagic)
      .number(kFormatVersion)
      .word(pool.value)
      .word(record.id.value)
      .word(record.version.value);
  record.coding.write_to(writer);
  std::string label = writer.number(record.length).number(node).take();
  RCFS_CHECK(label.size() <= kFragmentLabelSize);
  label.resize(kFragmentLabelSize);
  return label;
}

}  // namespace

std::vector<Buffer> FragmentImage::parts() const {
  std::vector<Buffer> all{head};
  all.insert(all.end(), body.begin(), body.end());
  return all;
}

FragmentImage make_fragment(PoolId pool, const StripeRecord& record, unsigned node,
                            std::string_view coefficients, std::vector<Buffer> body) {
  WireWriter writer;
  writer.raw(label_of(pool, record, node));
  for (const Buffer& part : body) {
    for (std::size_t at = 0; at < part.size(); at += kBlockSize) {
      writer.word(hash_bytes(part.bytes().subspan(at, kBlockSize)));
    }
  }
  std::string head = writer.take();
  RCFS_CHECK(head.size() == kFragmentLabelSize + record.coding.body_size(node) / kBlockSize * kChecksumSize);
  head.append(coefficients).resize(record.coding.head_size(node));
  return {Buffer::copy_of(as_bytes(head)), std::move(body)};
}

bool head_matches(const StripeRecord& record, unsigned node, Bytes head) {
  return head.size() == record.coding.head_size(node) && hash_bytes(head) == record.fragments[node].head_hash;
}

bool block_matches(Bytes head, std::uint64_t block, Bytes bytes) {
  const std::uint64_t at = kFragmentLabelSize + block * kChecksumSize;
  RCFS_CHECK(at + kChecksumSize <= head.size());
  return WireReader(as_text(head.subspan(at, kChecksumSize))).word() == hash_bytes(bytes);
}

Result<std::vector<FragmentImage>> encode_fragments(PoolId pool, const StripeRecord& record,
                                                    const Buffer& payload) {
  RCFS_CHECK(payload.size() == record.coding.capacity());
  const auto code = RCFS_TRY(record.code());
  const codec::Shape& shape = code->shape();
  const std::size_t size = record.coding.symbol_size;
  // After the stored ones come the data symbols that are stored nowhere.
  std::vector<Buffer> symbols(shape.symbols_before(code->spec().n) + shape.data_symbols);
  const auto slot = [&](codec::Symbol symbol) -> Buffer& {
    return symbols[shape.symbols_before(symbol.node) + symbol.index];
  };
  for (std::size_t i = 0; i < shape.data_symbols; ++i) {
    slot(code->data_symbol(i)) = payload.slice(i * size, size);
  }

  const auto plan = code->encode_plan();
  const Buffer parity = Buffer::allocate(plan->outputs().size() * size);
  std::vector<const std::byte*> inputs;
  std::vector<std::byte*> outputs;
  for (const codec::Symbol symbol : plan->inputs()) inputs.push_back(slot(symbol).data());
  for (const codec::Symbol symbol : plan->outputs()) {
    slot(symbol) = parity.slice(outputs.size() * size, size);
    outputs.push_back(slot(symbol).data());
  }
  codec::execute(*plan, inputs, outputs, size);

  std::vector<FragmentImage> fragments;
  for (unsigned node = 0; node < code->spec().n; ++node) {
    std::vector<Buffer> body;
    for (const Buffer& symbol :
         std::span(symbols).subspan(shape.symbols_before(node), shape.symbols_of(node)))
      append_merged(body, symbol);
    fragments.push_back(make_fragment(pool, record, node, code->coefficients(node), std::move(body)));
  }
  return fragments;
}

void append_merged(std::vector<Buffer>& buffers, const Buffer& next) {
  if (buffers.empty() || !buffers.back().absorb(next)) buffers.push_back(next);
}

}  // namespace rcfs
