// One frame of the journal: what the transactions since the frame before it changed.
#pragma once

#include "rcfs/base/buffer.h"
#include "rcfs/base/error.h"
#include "rcfs/fs/pool/catalog/changes.h"
#include "rcfs/fs/pool/ids.h"

namespace rcfs {

// Bytes of the open stripe.
struct PayloadRun {
  StripeId stripe;
  PayloadOffset offset;
  Buffer bytes;
};

struct Frame {
  Changes changes;
  PayloadRun payload;
};

// Where a frame stands in its log.
struct FrameLink {
  std::uint64_t seed = 0;  // the log's
  std::uint64_t sequence = 0;
  std::uint64_t previous_hash = 0;
};

struct FrameHeader {
  FrameLink link;
  std::uint64_t body_size = 0;
  std::uint64_t body_hash = 0;
  std::uint64_t own_hash = 0;

  // A whole number of blocks.
  [[nodiscard]] std::uint64_t frame_size() const;
  [[nodiscard]] FrameLink next_link() const { return {link.seed, link.sequence + 1, own_hash}; }
};

struct EncodedFrame {
  FrameHeader header;
  Buffer bytes;
};

EncodedFrame encode_frame(const FrameLink& link, const Changes& changes, const PayloadRun& payload);

// None unless `bytes` start with a header of the log with this seed, for a frame of at most `largest` bytes.
std::optional<FrameHeader> decode_frame_header(Bytes bytes, std::uint64_t seed, std::uint64_t largest);

// Whether `bytes`, which start with this header, hold its whole body.
bool frame_is_whole(const FrameHeader& header, Bytes bytes);

// Of a whole frame. The payload shares the memory of `bytes`.
Result<Frame> decode_frame(const FrameHeader& header, const Buffer& bytes);

}  // namespace rcfs
