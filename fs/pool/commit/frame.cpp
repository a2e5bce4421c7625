#include "rcfs/fs/pool/commit/frame.h"

#include <algorithm>

#include "rcfs/base/hash.h"
#include "rcfs/base/wire.h"

namespace rcfs {
namespace {

// Magic, sequence, previous hash, body size, body hash, and the hash of those five.
constexpr std::string_view kFrameMagic = "rcfsfram";
constexpr std::size_t kHashedSize = 40;
constexpr std::size_t kHeaderSize = kHashedSize + 8;

}  // namespace

std::uint64_t FrameHeader::frame_size() const { return round_up(kHeaderSize + body_size, kBlockSize); }

EncodedFrame encode_frame(const FrameLink& link, const Changes& changes, const PayloadRun& payload) {
  WireWriter writer;
  writer.number(changes.size());
  for (const auto& [key, value] : changes) {
    writer.text(key).number(value ? value->size() + 1 : 0);
    if (value) writer.raw(*value);
  }
  const std::string records = writer.number(payload.stripe.value).number(payload.offset.value).take();

  FrameHeader header{.link = link, .body_size = records.size() + payload.bytes.size()};
  const Buffer bytes = Buffer::allocate(header.frame_size());
  const MutableBytes body = bytes.bytes().subspan(kHeaderSize, header.body_size);
  copy_bytes(payload.bytes.bytes(), copy_bytes(as_bytes(records), body.data()));
  std::ranges::fill(bytes.bytes().subspan(kHeaderSize + header.body_size), std::byte{0});
  header.body_hash = hash_bytes(body);

  WireWriter fields;
  fields.raw(kFrameMagic)
      .word(link.sequence)
      .word(link.previous_hash)
      .word(header.body_size)
      .word(header.body_hash);
  const std::string hashed = fields.take();
  header.own_hash = hash_bytes(as_bytes(hashed), link.seed);
  copy_bytes(as_bytes(hashed + WireWriter().word(header.own_hash).take()), bytes.data());
  return {header, bytes};
}

std::optional<FrameHeader> decode_frame_header(Bytes bytes, std::uint64_t seed, std::uint64_t largest) {
  WireReader reader(as_text(bytes));
  reader.require(reader.raw(kFrameMagic.size()) == kFrameMagic);
  const FrameHeader header{{seed, reader.word(), reader.word()}, reader.word(), reader.word(), reader.word()};
  if (!reader.ok() || header.own_hash != hash_bytes(bytes.first(kHashedSize), seed)) return std::nullopt;
  if (header.body_size > largest || header.frame_size() > largest) return std::nullopt;
  return header;
}

bool frame_is_whole(const FrameHeader& header, Bytes bytes) {
  return bytes.size() >= header.frame_size() &&
         hash_bytes(bytes.subspan(kHeaderSize, header.body_size)) == header.body_hash;
}

Result<Frame> decode_frame(const FrameHeader& header, const Buffer& bytes) {
  WireReader reader(as_text(bytes.slice(kHeaderSize, header.body_size).bytes()));
  Frame frame;
  for (std::size_t left = reader.count(); left > 0 && reader.ok(); --left) {
    const std::string_view key = reader.text();
    const std::uint64_t size_and_one = reader.number();
    std::optional<std::string> value;
    if (size_and_one > 0) value = reader.raw(size_and_one - 1);
    frame.changes.emplace_hint(frame.changes.end(), key, std::move(value));
  }
  frame.payload.stripe = StripeId(reader.number());
  frame.payload.offset = PayloadOffset(reader.number());
  const std::size_t length = reader.rest().size();
  RCFS_TRY(reader.finish("journal frame"));
  frame.payload.bytes = bytes.slice(kHeaderSize + header.body_size - length, length);
  return frame;
}

}  // namespace rcfs
