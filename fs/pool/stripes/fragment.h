// A fragment as it is stored: a head that says what it is and holds a checksum for each block, and for
// `functional` its coefficients; then the body.
#pragma once

#include <span>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/fs/pool/stripes/stripe_record.h"

namespace rcfs {

struct FragmentImage {
  Buffer head;
  std::vector<Buffer> body;

  [[nodiscard]] std::vector<Buffer> parts() const;
};

// Puts a head on a whole body. The record's `fragments` are not looked at.
FragmentImage make_fragment(PoolId pool, const StripeRecord& record, unsigned node,
                            std::string_view coefficients, std::vector<Buffer> body);

// Whether this is the head that the record names, every byte of it.
bool head_matches(const StripeRecord& record, unsigned node, Bytes head);

// Whether these are the bytes of the body's block number `block`. The head must have matched its record.
bool block_matches(Bytes head, std::uint64_t block, Bytes bytes);

// All n fragments of `payload`, which has the coding's capacity. Data symbols share its memory.
Result<std::vector<FragmentImage>> encode_fragments(PoolId pool, const StripeRecord& record,
                                                    const Buffer& payload);

// Appends `next`, as part of the last buffer if it follows that in memory.
void append_merged(std::vector<Buffer>& buffers, const Buffer& next);

}  // namespace rcfs
