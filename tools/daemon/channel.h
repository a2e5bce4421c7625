// A connection between a command and a daemon on the same machine. Names are abstract Unix socket addresses,
// so they need no directory and go when their process does.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "rcfs/base/error.h"
#include "rcfs/base/file_descriptor.h"
#include "rcfs/base/types.h"

namespace rcfs::tools {

// One field or more, of any bytes but NUL.
using Message = std::vector<std::string>;

inline constexpr std::size_t kMaxMessageBytes = 4 * kMiB;
inline constexpr int kMaxMessageFields = 1024;

// A socket that holds the name, and does not yet listen.
Result<FileDescriptor> claim_name(const std::string& name);

// The names that are held now and start with `prefix`. Anybody can hold any name.
Result<std::vector<std::string>> claimed_names(std::string_view prefix);

// Calls fail with `timed_out`, with `connection_reset` once the peer is gone, or with `bad_message`.
class Channel {
 public:
  using Timeout = std::chrono::milliseconds;

  // Fails with `permission_denied`, having sent nothing, unless root or `owner` is listening.
  static Result<Channel> connect(const std::string& name, uid_t owner, Timeout timeout);

  explicit Channel(FileDescriptor socket) : socket_(std::move(socket)) {}

  [[nodiscard]] bool peer_is_root_or(uid_t owner) const;

  Status send(const Message& message, Timeout timeout);

  // The timeout covers the whole message. Without one, it waits for as long as the peer is there.
  Result<Message> receive(std::optional<Timeout> timeout);

  // Whether a message has begun to arrive, or the peer has gone. A signal ends the wait early.
  [[nodiscard]] bool has_input(Timeout patience = {}) const;

  // False while the peer has much left to read. Otherwise `send` takes a short message without waiting.
  [[nodiscard]] bool has_room() const;

  // Ends a `receive` on another thread, and all later ones. Sending still works.
  void stop_receiving();

  // The peer can still read what was sent.
  void hang_up();

 private:
  FileDescriptor socket_;
};

}  // namespace rcfs::tools
