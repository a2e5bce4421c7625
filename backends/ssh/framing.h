// Turns parcels into a stream of bytes and back. Does no I/O.
//
// A stream is a greeting of 16 bytes and then frames. A frame starts with its kind, its track and a word:
//
//   begin     a parcel; the word holds the sizes of its head and its body, in 32 bits each
//   data      that many bytes of the parcel follow
//   paced     likewise, and they want a receipt
//   receipt   for that many bytes; one for none shows that the sender lives
#pragma once

#include <array>
#include <deque>

#include "rcfs/backends/ssh/parcel.h"
#include "rcfs/backends/ssh/send_window.h"
#include "rcfs/base/error.h"

namespace rcfs::ssh {

enum class LinkEnd : std::uint8_t { client, server };

// One end's state, for one thread.
class Framing {
 public:
  using Clock = SendWindow::Clock;

  explicit Framing(LinkEnd end) : end_(end) { largest_incoming_.fill(UINT64_MAX); }

  // The caller bounds what is queued.
  void send(Parcel parcel);
  void send_sign_of_life() { receipt_is_due_ = true; }
  // Appends what may be sent now, until `out` has about `enough` bytes.
  void produce(std::string& out, std::size_t enough, Clock::time_point now);

  // Takes untrusted bytes, cut anywhere, and yields the parcels that they complete. Memory follows the bytes
  // that came, not the sizes that they claim. After an error the stream is of no use.
  Result<std::vector<Parcel>> consume(std::string_view bytes, Clock::time_point now);

  // From now on a larger parcel on this track is refused as it begins.
  void limit_incoming(Track track, std::uint64_t size) {
    largest_incoming_.at(std::to_underlying(track)) = size;
  }

  [[nodiscard]] bool is_greeted() const { return is_greeted_; }
  // Grows whenever a parcel moves in either direction.
  [[nodiscard]] std::uint64_t progress() const { return progress_; }

 private:
  struct Outgoing {
    Parcel parcel;
    std::uint64_t size = 0;
    std::uint64_t sent = 0;
    std::size_t next_part = 0;
    Bytes rest{};  // of the head, or of the part before `next_part`
  };
  struct Incoming {
    Parcel parcel;
    std::uint64_t head_left = 0;
    std::uint64_t body_left = 0;
    MutableBytes room{};  // in the last part

    [[nodiscard]] std::uint64_t left() const { return head_left + body_left; }
    void append(std::string_view bytes);
  };

  bool produce_frame(std::deque<Outgoing>& queue, std::string& out, Clock::time_point now);
  Status take_greeting(std::string_view& bytes);
  Status take_header(Clock::time_point now);
  void take_data(std::string_view& bytes, std::vector<Parcel>& complete);

  const LinkEnd end_;
  std::uint64_t progress_ = 0;

  bool has_greeted_ = false;
  std::array<std::deque<Outgoing>, kTracks> outgoing_;
  std::size_t next_track_ = 0;
  SendWindow window_;
  std::uint64_t unreceipted_ = 0;
  bool receipt_is_due_ = false;

  bool is_greeted_ = false;
  std::string header_;  // or the greeting, as far as it has come
  std::array<Incoming, kTracks> incoming_;
  std::array<std::uint64_t, kTracks> largest_incoming_{};
  struct {
    std::size_t track = 0;
    std::uint64_t left = 0;
    bool is_paced = false;
  } frame_;
};

}  // namespace rcfs::ssh
