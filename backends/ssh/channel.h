// Moves one end's parcels over descriptors, and notices when the other end has gone.
#pragma once

#include "rcfs/backends/ssh/framing.h"
#include "rcfs/base/file_descriptor.h"

namespace rcfs::ssh {

// Lets any thread wake one that polls.
class Doorbell {
 public:
  static Result<Doorbell> make();

  [[nodiscard]] int fd() const { return fd_.get(); }
  void ring() const;
  void clear() const;

 private:
  FileDescriptor fd_;
};

// For one thread, which never blocks in a read or a write.
class SshChannel {
 public:
  using Clock = Framing::Clock;

  // Borrows the descriptors, which may be one, and makes them non-blocking. SIGPIPE stays blocked on the
  // calling thread.
  SshChannel(LinkEnd end, int input, int output, std::chrono::milliseconds patience);

  void set_patience(std::chrono::milliseconds patience) { patience_ = patience; }
  void limit_incoming(Track track, std::uint64_t size) { framing_.limit_incoming(track, size); }
  void send(Parcel parcel) { framing_.send(std::move(parcel)); }

  // Writes what it can, waits until something comes, one of `also` is readable or it is `until`, and yields
  // the parcels that are complete. Fails with `connection_reset` if the other end has closed, `timed_out` if
  // it has been silent too long, and `bad_message` if it breaks the protocol.
  Result<std::vector<Parcel>> exchange(std::initializer_list<int> also,
                                       Clock::time_point until = Clock::time_point::max());

  [[nodiscard]] const Framing& framing() const { return framing_; }

 private:
  void flush();

  Framing framing_;
  const int input_;
  const int output_;
  std::chrono::milliseconds patience_;
  Clock::time_point last_heard_ = Clock::now();
  Clock::time_point last_sign_of_life_ = Clock::now();
  const Buffer in_;
  std::string out_;
  std::size_t written_ = 0;  // of `out_`
  bool output_is_closed_ = false;
};

}  // namespace rcfs::ssh
