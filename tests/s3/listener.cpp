#include "rcfs/tests/s3/listener.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <csignal>

#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

sockaddr_in loopback_address(std::uint16_t port) {
  return {
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}, .sin_zero = {}};
}

// What a listener accepts inherits the option.
FileDescriptor prompt_socket() {
  FileDescriptor socket(checked(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket"));
  const int on = 1;
  checked(::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "setsockopt");
  return socket;
}

}  // namespace

Listener::Listener(std::function<void(int)> serve) : serve_(std::move(serve)), socket_(prompt_socket()) {
  sockaddr_in address = loopback_address(0);
  socklen_t size = sizeof address;
  checked(::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), size), "bind");
  checked(::listen(socket_.get(), SOMAXCONN), "listen");
  checked(::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &size), "getsockname");
  port_ = ntohs(address.sin_port);
  acceptor_ = std::thread(&Listener::accept_all, this);
}

Listener::~Listener() {
  ::shutdown(socket_.get(), SHUT_RDWR);
  acceptor_.join();
  for (const Connection& connection : open_) ::shutdown(connection.socket.get(), SHUT_RDWR);
}

void Listener::accept_all() {
  // For these threads only: the code under test must do without.
  sigset_t broken_pipe;
  sigemptyset(&broken_pipe);
  sigaddset(&broken_pipe, SIGPIPE);
  ::pthread_sigmask(SIG_BLOCK, &broken_pipe, nullptr);
  while (true) {
    FileDescriptor socket(::accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!socket && (errno == EINTR || errno == ECONNABORTED)) continue;
    if (!socket) return;
    ++connections_;
    open_.remove_if([](const Connection& connection) { return connection.ended.load(); });
    Connection& connection = open_.emplace_back();
    connection.socket = std::move(socket);
    connection.thread = std::jthread([this, &connection] {
      serve_(connection.socket.get());
      ::shutdown(connection.socket.get(), SHUT_RDWR);
      connection.ended = true;
    });
  }
}

FileDescriptor connect_to_loopback(std::uint16_t port) {
  FileDescriptor socket = prompt_socket();
  const sockaddr_in address = loopback_address(port);
  if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) return {};
  return socket;
}

}  // namespace rcfs::test
