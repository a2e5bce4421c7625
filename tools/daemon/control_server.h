// The daemon's end of the channel.
#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <thread>

#include "rcfs/tools/daemon/channel.h"

namespace rcfs::tools {

// The first field of a message from the daemon. After kRefused comes the reason.
inline constexpr std::string_view kAccepted = "ok";
inline constexpr std::string_view kRefused = "error";

// How long either side waits for a peer that has nothing to do but answer.
inline constexpr std::chrono::seconds kChannelTimeout(10);

// Admits root and one other user. Each client has a thread, so one that stalls delays no other.
class ControlServer {
 public:
  // Takes a client's first message, and yields the fields of the last answer. It may converse in between.
  using Handler = std::function<Result<Message>(const Message& request, Channel& client)>;

  static constexpr std::size_t kMaxClients = 64;

  static Result<std::unique_ptr<ControlServer>> start(const std::string& name, uid_t owner, Handler handler);

  // Stops listening to the clients, and waits until the handlers have answered.
  ~ControlServer();

 private:
  struct Client {
    explicit Client(Channel connection) : channel(std::move(connection)) {}

    Channel channel;
    std::atomic<bool> finished = false;
    std::jthread thread;
  };

  ControlServer(FileDescriptor listener, uid_t owner, Handler handler);
  void accept_clients(const std::stop_token& stop);
  void admit(Channel channel);
  void serve(Client& client);

  const FileDescriptor listener_;
  const uid_t owner_;
  const Handler handler_;
  std::list<Client> clients_;  // the acceptor's, until it has ended
  std::jthread acceptor_;
};

// The client's side: the fields of the next answer, or the daemon's reason as an error.
Result<Message> receive_answer(Channel& daemon, std::optional<Channel::Timeout> timeout);

}  // namespace rcfs::tools
