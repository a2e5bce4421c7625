#include "rcfs/backends/ssh/framing.h"

#include <algorithm>

#include "rcfs/backends/request.h"
#include "rcfs/base/text.h"
#include "rcfs/base/wire.h"

namespace rcfs::ssh {
namespace {

enum class FrameKind : std::uint8_t { begin = 1, data, paced, receipt };

// Every version's greeting has this shape.
constexpr std::array<std::string_view, 2> kGreetings{"rcfs client 001\n", "rcfs server 001\n"};
constexpr std::size_t kVersionAt = 12;
constexpr std::size_t kVersionDigits = 3;

constexpr std::size_t kFrameHeaderSize = 10;
constexpr std::uint64_t kLargestFrame = 32 * kKiB;
constexpr std::uint64_t kReceiptInterval = SendWindow::kSmallest / 4;
constexpr std::uint64_t kLargestPart = 1 * kMiB;
constexpr std::size_t kLongestQuote = 200;

void append_header(std::string& out, FrameKind kind, Track track, std::uint64_t word) {
  out += WireWriter().byte(std::to_underlying(kind)).byte(std::to_underlying(track)).word(word).take();
}

std::string_view take_front(std::string_view& bytes, std::uint64_t most) {
  const std::string_view front = bytes.substr(0, most);
  bytes.remove_prefix(front.size());
  return front;
}

}  // namespace

void Framing::send(Parcel parcel) {
  const std::uint64_t body = size_of(parcel.body);
  RCFS_CHECK(!parcel.head.empty() && parcel.head.size() <= kLargestParcelHead && body <= kLargestParcelBody);
  const std::uint64_t size = parcel.head.size() + body;
  outgoing_.at(std::to_underlying(parcel.track)).push_back({std::move(parcel), size});
}

void Framing::produce(std::string& out, std::size_t enough, Clock::time_point now) {
  if (!std::exchange(has_greeted_, true)) out += kGreetings.at(std::to_underlying(end_));
  if (std::exchange(receipt_is_due_, false))
    append_header(out, FrameKind::receipt, Track::small, std::exchange(unreceipted_, 0));
  // The turn passes only with a frame, or the track after a closed window would always get the next opening.
  for (std::size_t idle = 0; idle < kTracks && out.size() < enough;) {
    const std::size_t track = (next_track_ + idle++) % kTracks;
    if (!produce_frame(outgoing_.at(track), out, now)) continue;
    next_track_ = track + 1;
    idle = 0;
  }
}

bool Framing::produce_frame(std::deque<Outgoing>& queue, std::string& out, Clock::time_point now) {
  if (queue.empty()) return false;
  Outgoing& next = queue.front();
  Parcel& parcel = next.parcel;
  const bool is_paced = next.size > kLargestSmallParcel;
  if (is_paced && !window_.is_open()) return false;
  if (next.sent == 0) {
    append_header(out, FrameKind::begin, parcel.track,
                  parcel.head.size() << 32U | (next.size - parcel.head.size()));
    next.rest = as_bytes(parcel.head);
  }
  const std::uint64_t size = std::min(next.size - next.sent, kLargestFrame);
  append_header(out, is_paced ? FrameKind::paced : FrameKind::data, parcel.track, size);
  for (std::uint64_t left = size; left > 0;) {
    if (next.rest.empty()) next.rest = parcel.body.at(next.next_part++).bytes();
    const std::size_t step = std::min(left, next.rest.size());
    out += as_text(next.rest.first(step));
    next.rest = next.rest.subspan(step);
    left -= step;
  }
  if (is_paced) window_.note_sent(size, now);
  next.sent += size;
  if (next.sent < next.size) return true;
  if (parcel.on_sent) parcel.on_sent();
  queue.pop_front();
  return true;
}

Result<std::vector<Parcel>> Framing::consume(std::string_view bytes, Clock::time_point now) {
  std::vector<Parcel> complete;
  if (!is_greeted_) RCFS_TRY(take_greeting(bytes));
  while (!bytes.empty()) {
    if (frame_.left > 0) {
      take_data(bytes, complete);
      continue;
    }
    header_ += take_front(bytes, kFrameHeaderSize - header_.size());
    if (header_.size() == kFrameHeaderSize) RCFS_TRY(take_header(now));
  }
  return complete;
}

Status Framing::take_greeting(std::string_view& bytes) {
  const std::string_view expected = kGreetings.at(end_ == LinkEnd::client ? 1 : 0);
  header_ += take_front(bytes, expected.size() - header_.size());
  if (!expected.starts_with(header_.substr(0, kVersionAt))) {
    header_ += take_front(bytes, kLongestQuote);
    return fail(std::errc::bad_message, "the other side said \"{}\" in place of rcfs's greeting{}",
                printable(header_.substr(0, header_.find('\n', 1))),
                end_ == LinkEnd::client ? "; keep its login scripts from printing" : "");
  }
  if (header_.size() < expected.size()) return {};
  if (header_ != expected) {
    return fail(std::errc::bad_message,
                "the other side speaks version {} of the protocol, and this side {}; upgrade the older rcfs",
                printable(header_.substr(kVersionAt, kVersionDigits)),
                expected.substr(kVersionAt, kVersionDigits));
  }
  header_.clear();
  is_greeted_ = true;
  ++progress_;
  return {};
}

Status Framing::take_header(Clock::time_point now) {
  WireReader reader(header_);
  const auto kind = static_cast<FrameKind>(reader.byte());
  const std::size_t track = reader.byte();
  const std::uint64_t word = reader.word();
  reader.require(track < kTracks);
  Incoming& incoming = incoming_.at(track % kTracks);
  if (kind == FrameKind::begin) {
    reader.require(incoming.left() == 0);
    incoming = {{static_cast<Track>(track), {}, {}, {}}, word >> 32U, word & UINT32_MAX};
    reader.require(incoming.head_left > 0 && incoming.head_left <= kLargestParcelHead);
    reader.require(incoming.body_left <= kLargestParcelBody);
    reader.require(incoming.parcel.track != Track::small || incoming.left() <= kLargestSmallParcel);
    if (reader.ok() && incoming.left() > largest_incoming_.at(track))
      return fail(std::errc::bad_message, "the other side sends more than was asked for");
  } else if (kind == FrameKind::receipt) {
    reader.require(window_.note_receipt(word, now));
    progress_ += word;
  } else {
    reader.require(kind == FrameKind::data || kind == FrameKind::paced);
    reader.require(word > 0 && word <= std::min(incoming.left(), kLargestFrame));
    frame_ = {track, word, kind == FrameKind::paced};
  }
  header_.clear();
  return reader.finish("frame from the other side");
}

void Framing::take_data(std::string_view& bytes, std::vector<Parcel>& complete) {
  Incoming& incoming = incoming_.at(frame_.track);
  const std::string_view data = take_front(bytes, frame_.left);
  incoming.append(data);
  frame_.left -= data.size();
  progress_ += data.size();
  if (frame_.is_paced) {
    unreceipted_ += data.size();
    receipt_is_due_ |= frame_.left == 0 && (unreceipted_ >= kReceiptInterval || incoming.left() == 0);
  }
  if (incoming.left() == 0) complete.push_back(std::exchange(incoming, {}).parcel);
}

void Framing::Incoming::append(std::string_view bytes) {
  const std::string_view of_head = take_front(bytes, head_left);
  parcel.head += of_head;
  head_left -= of_head.size();
  while (!bytes.empty()) {
    if (room.empty())
      room = parcel.body.emplace_back(Buffer::allocate(std::min(body_left, kLargestPart))).bytes();
    const std::string_view fitting = take_front(bytes, room.size());
    copy_bytes(as_bytes(fitting), room.data());
    room = room.subspan(fitting.size());
    body_left -= fitting.size();
  }
}

}  // namespace rcfs::ssh
