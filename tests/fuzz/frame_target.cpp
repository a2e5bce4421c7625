// The input is the size that a frame's header claims, or 0 for the true one, and then the frame's body.
#include "rcfs/base/hash.h"
#include "rcfs/base/wire.h"
#include "rcfs/fs/pool/commit/frame.h"
#include "targets.h"

namespace rcfs::fuzz {
namespace {

constexpr std::uint64_t kSeed = 5;
constexpr std::uint64_t kLargest = 1 * kMiB;

bool run_frame(std::string_view input) {
  RCFS_CHECK(!decode_frame_header(as_bytes(input), kSeed, kLargest));

  WireReader reader(input);
  const std::uint64_t claimed = reader.number();
  const std::string_view body = reader.rest();
  WireWriter fields;
  fields.raw("rcfsfram").word(0).word(0).word(claimed != 0 ? claimed : body.size());
  std::string sealed =
      fields.word(hash_bytes(as_bytes(body.substr(0, claimed != 0 ? claimed : body.size())))).take();
  sealed += WireWriter().word(hash_bytes(as_bytes(sealed), kSeed)).raw(body).take();
  sealed.resize(round_up(sealed.size(), kBlockSize));

  const Buffer bytes = Buffer::copy_of(as_bytes(sealed));
  const std::optional<FrameHeader> header = decode_frame_header(bytes.bytes(), kSeed, kLargest);
  if (!header) return false;
  RCFS_CHECK(header->frame_size() <= kLargest);
  if (!frame_is_whole(*header, bytes.bytes())) return false;
  const Result<Frame> frame = decode_frame(*header, bytes);
  if (!frame) return false;

  const EncodedFrame encoded = encode_frame(header->link, frame->changes, frame->payload);
  const Result<Frame> again = decode_frame(encoded.header, encoded.bytes);
  RCFS_CHECK(again && again->changes == frame->changes && again->payload.offset == frame->payload.offset);
  RCFS_CHECK(as_text(again->payload.bytes.bytes()) == as_text(frame->payload.bytes.bytes()));
  return true;
}

std::vector<std::string> frame_seeds() {
  const EncodedFrame frame =
      encode_frame({}, {{"erased", std::nullopt}, {"key", "value"}},
                   {StripeId(3), PayloadOffset(700), Buffer::copy_of(as_bytes("payload"))});
  constexpr std::size_t kHeaderSize = 48;
  return {WireWriter()
              .number(0)
              .raw(as_text(frame.bytes.bytes()).substr(kHeaderSize, frame.header.body_size))
              .take()};
}

}  // namespace

const Target frame_target{run_frame, frame_seeds};

}  // namespace rcfs::fuzz
