// A message is its length in four bytes of this machine's order, then each field with a NUL after it.
#include "rcfs/tools/daemon/channel.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "rcfs/base/buffer.h"

namespace rcfs::tools {
namespace {

using Clock = std::chrono::steady_clock;
using Deadline = Clock::time_point;
constexpr Deadline kNever = Deadline::max();

class Address {
 public:
  explicit Address(const std::string& name)
      : size_(static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + name.size())) {
    RCFS_CHECK(size_ <= sizeof address_);
    address_.sun_family = AF_UNIX;
    name.copy(&address_.sun_path[1], name.size());
  }

  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&address_); }
  [[nodiscard]] socklen_t size() const { return size_; }

 private:
  sockaddr_un address_{};
  socklen_t size_;
};

Result<FileDescriptor> make_socket() {
  FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (!socket) return fail_errno(errno, "cannot make a socket");
  return socket;
}

Status wait_until_ready(int socket, short event, Deadline deadline) {
  int milliseconds = -1;
  if (deadline != kNever) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
    if (left.count() <= 0) return fail(std::errc::timed_out);
    milliseconds = static_cast<int>(left.count());
  }
  pollfd ready{socket, event, 0};
  if (::poll(&ready, 1, milliseconds) < 0 && errno != EINTR) return fail_errno(errno, "poll");
  return {};
}

bool is_ready(int socket, short event, std::chrono::milliseconds patience) {
  pollfd ready{socket, event, 0};
  return ::poll(&ready, 1, static_cast<int>(patience.count())) > 0;
}

Status transfer(int socket, short event, MutableBytes bytes, Deadline deadline) {
  while (!bytes.empty()) {
    const ssize_t moved = event == POLLIN
                              ? ::recv(socket, bytes.data(), bytes.size(), MSG_DONTWAIT)
                              : ::send(socket, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (moved > 0) {
      bytes = bytes.subspan(static_cast<std::size_t>(moved));
    } else if (moved < 0 && errno == EAGAIN) {
      RCFS_TRY(wait_until_ready(socket, event, deadline));
    } else {
      return fail(std::errc::connection_reset);
    }
  }
  return {};
}

}  // namespace

Result<FileDescriptor> claim_name(const std::string& name) {
  FileDescriptor socket = RCFS_TRY(make_socket());
  const Address address(name);
  if (::bind(socket.get(), address.get(), address.size()) != 0) {
    return fail_errno(errno, fmt::format("cannot bind the socket @{}", name));
  }
  return socket;
}

Result<std::vector<std::string>> claimed_names(std::string_view prefix) {
  std::ifstream table("/proc/net/unix");
  if (!table) return fail_errno(errno, "cannot read /proc/net/unix");
  const std::string start = fmt::format(" @{}", prefix);
  std::vector<std::string> names;
  for (std::string line; std::getline(table, line);) {
    if (const std::size_t at = line.find(start); at != std::string::npos)
      names.push_back(line.substr(at + 2));
  }
  return names;
}

Result<Channel> Channel::connect(const std::string& name, uid_t owner, Timeout timeout) {
  if (name.size() >= sizeof(sockaddr_un::sun_path)) return fail(std::errc::connection_refused);
  FileDescriptor socket = RCFS_TRY(make_socket());
  // This bounds the wait for room in the listener's queue.
  const timeval limit{timeout.count() / 1000, timeout.count() % 1000 * 1000};
  const Address address(name);
  if (::setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) != 0 ||
      ::connect(socket.get(), address.get(), address.size()) != 0) {
    return fail(errno == EAGAIN ? std::errc::timed_out : static_cast<std::errc>(errno));
  }
  Channel channel(std::move(socket));
  if (!channel.peer_is_root_or(owner)) {
    return fail(std::errc::permission_denied, "its socket is held by another user");
  }
  return channel;
}

bool Channel::peer_is_root_or(uid_t owner) const {
  ucred peer{};
  socklen_t size = sizeof peer;
  return ::getsockopt(socket_.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
         (peer.uid == 0 || peer.uid == owner);
}

Status Channel::send(const Message& message, Timeout timeout) {
  std::string frame(sizeof(std::uint32_t), '\0');
  for (const std::string& field : message) frame.append(field).push_back('\0');
  if (frame.size() - sizeof(std::uint32_t) > kMaxMessageBytes) return fail(std::errc::message_size);
  const auto length = static_cast<std::uint32_t>(frame.size() - sizeof(std::uint32_t));
  std::memcpy(frame.data(), &length, sizeof length);
  return transfer(socket_.get(), POLLOUT, std::as_writable_bytes(std::span(frame)), Clock::now() + timeout);
}

Result<Message> Channel::receive(std::optional<Timeout> timeout) {
  const Deadline deadline = timeout ? Clock::now() + *timeout : kNever;
  std::uint32_t length = 0;
  RCFS_TRY(transfer(socket_.get(), POLLIN, std::as_writable_bytes(std::span(&length, 1)), deadline));
  if (length == 0 || length > kMaxMessageBytes) return fail(std::errc::bad_message);
  std::string body(length, '\0');
  RCFS_TRY(transfer(socket_.get(), POLLIN, std::as_writable_bytes(std::span(body)), deadline));
  if (body.back() != '\0' || std::ranges::count(body, '\0') > kMaxMessageFields) {
    return fail(std::errc::bad_message);
  }
  Message message;
  for (std::size_t at = 0; at < body.size(); at += message.back().size() + 1) message.emplace_back(&body[at]);
  return message;
}

bool Channel::has_input(Timeout patience) const { return is_ready(socket_.get(), POLLIN, patience); }

bool Channel::has_room() const { return is_ready(socket_.get(), POLLOUT, {}); }

void Channel::stop_receiving() { ::shutdown(socket_.get(), SHUT_RD); }

void Channel::hang_up() { ::shutdown(socket_.get(), SHUT_RDWR); }

}  // namespace rcfs::tools
