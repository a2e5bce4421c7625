#include "rcfs/tools/daemon/control_server.h"

#include <sys/socket.h>

#include <cerrno>
#include <tuple>

namespace rcfs::tools {
namespace {

void send_answer(Channel& client, Result<Message> answer) {
  Message message = answer ? std::move(*answer) : Message{describe(answer.error())};
  message.emplace(message.begin(), answer ? kAccepted : kRefused);
  // A client that has left, or does not read, misses only its own answer.
  std::ignore = client.send(message, kChannelTimeout);
}

}  // namespace

Result<std::unique_ptr<ControlServer>> ControlServer::start(const std::string& name, uid_t owner,
                                                            Handler handler) {
  FileDescriptor listener = RCFS_TRY(claim_name(name));
  if (::listen(listener.get(), kMaxClients) != 0) return fail_errno(errno, "cannot listen for commands");
  return std::unique_ptr<ControlServer>(new ControlServer(std::move(listener), owner, std::move(handler)));
}

ControlServer::ControlServer(FileDescriptor listener, uid_t owner, Handler handler)
    : listener_(std::move(listener)),
      owner_(owner),
      handler_(std::move(handler)),
      acceptor_([this](const std::stop_token& stop) { accept_clients(stop); }) {}

ControlServer::~ControlServer() {
  acceptor_.request_stop();
  ::shutdown(listener_.get(), SHUT_RD);
  acceptor_.join();
  for (Client& client : clients_) client.channel.stop_receiving();
}

void ControlServer::accept_clients(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    FileDescriptor socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (socket) {
      admit(Channel(std::move(socket)));
    } else if (!stop.stop_requested()) {
      // Out of descriptors or memory, which may pass.
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }
}

void ControlServer::admit(Channel channel) {
  clients_.remove_if([](const Client& client) { return client.finished.load(); });
  // A refusal fits in the socket's buffer, so sending it never waits.
  if (!channel.peer_is_root_or(owner_)) {
    send_answer(channel, fail(std::errc::permission_denied,
                              "its daemon answers only root and the user who mounted it (uid {})", owner_));
  } else if (clients_.size() >= kMaxClients) {
    send_answer(channel, fail(std::errc::resource_unavailable_try_again,
                              "its daemon is serving {} other commands; try again", kMaxClients));
  } else {
    Client& client = clients_.emplace_back(std::move(channel));
    client.thread = std::jthread([this, &client] { serve(client); });
  }
}

void ControlServer::serve(Client& client) {
  const Result<Message> request = client.channel.receive(kChannelTimeout);
  send_answer(client.channel, request ? handler_(*request, client.channel) : request);
  client.finished = true;
}

Result<Message> receive_answer(Channel& daemon, std::optional<Channel::Timeout> timeout) {
  Result<Message> answer = daemon.receive(timeout);
  if (!answer) return fail(answer.error().code, "its daemon did not answer ({})", describe(answer.error()));
  if (answer->front() != kAccepted) return fail(std::errc::io_error, "{}", answer->back());
  answer->erase(answer->begin());
  return answer;
}

}  // namespace rcfs::tools
