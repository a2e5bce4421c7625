#include "rcfs/tools/daemon/daemon_client.h"

#include <algorithm>
#include <ranges>
#include <tuple>

#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/tools/daemon/control_server.h"
#include "rcfs/tools/daemon/job_stream.h"
#include "rcfs/tools/shell.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

struct Conversation {
  Channel daemon;
  Message answer;
};

Result<Conversation> converse(const fuse::Mount& mount, const Message& request) {
  Result<Channel> daemon = Channel::connect(mount.source, mount.owner, kChannelTimeout);
  if (!daemon) return fail(daemon.error().code, "cannot reach its daemon ({})", describe(daemon.error()));
  // A daemon that refuses us may hang up before this; its reason is in the answer.
  std::ignore = daemon->send(request, kChannelTimeout);
  Message answer = RCFS_TRY(receive_answer(*daemon, kChannelTimeout));
  return Conversation{std::move(*daemon), std::move(answer)};
}

// A daemon in another network namespace has no socket here, but still serves.
bool shows_death(const fuse::Mount& mount, const Error& error) {
  using enum std::errc;
  const bool unattended =
      error.code == connection_refused || error.code == connection_reset || error.code == permission_denied;
  return unattended && fuse::is_dead(mount);
}

std::unexpected<Error> fail_at(const fuse::Mount& mount, const Error& error) {
  return fail(error.code, "{}: {}", mount.mountpoint, describe(error));
}

Result<Conversation> ask(const fuse::Mount& mount, const Message& request) {
  Result<Conversation> conversation = converse(mount, request);
  if (conversation) return conversation;
  if (shows_death(mount, conversation.error())) {
    return fail(std::errc::not_connected, "{}: its daemon has ended; mount the pool again, or run: {}",
                mount.mountpoint, shell_command({"rcfs", "unmount", mount.mountpoint}));
  }
  if (conversation.error().code == std::errc::connection_refused) {
    return fail(std::errc::connection_refused,
                "{}: {}; run this in the daemon's network namespace, as the user who mounted it (uid {})",
                mount.mountpoint, describe(conversation.error()), mount.owner);
  }
  return fail_at(mount, conversation.error());
}

// The daemon may be another user's, and must not get to steer this terminal.
std::string printable_lines(std::string_view text) {
  std::string lines;
  for (const auto line : std::views::split(text, '\n')) lines += printable({line.begin(), line.end()}) + '\n';
  if (!lines.empty()) lines.pop_back();
  return lines;
}

void warn_of_unseen_copy(const fuse::Mount& mount) {
  const Result<std::vector<fuse::Mount>> mounts = fuse::list_mounts();
  if (mounts && std::ranges::count(*mounts, mount.source, &fuse::Mount::source) > 0) return;
  log_event(
      Severity::warning,
      fmt::format("{} is unmounted and synced, but the pool is still in use, as in another mount namespace; "
                  "its backends are not released until that ends",
                  mount.mountpoint));
}

Status await_close(const fuse::Mount& mount, Channel& daemon, std::string_view word) {
  // The daemon has stopped listening if it noticed the unmount by itself. It answers either way.
  std::ignore = daemon.send({std::string(word)}, kChannelTimeout);
  const Result<Message> closed = receive_answer(daemon, std::nullopt);
  if (closed && *closed == Message{std::string(request::kStillServing)}) warn_of_unseen_copy(mount);
  if (closed) return {};
  return fail(closed.error().code, "{} is unmounted, but what was not synced may be lost: {}",
              mount.mountpoint, describe(closed.error()));
}

}  // namespace

Result<Printout> ask_status(const fuse::Mount& mount, Format format) {
  const Message question{std::string(request::kStatus), std::to_string(static_cast<int>(format)),
                         mount.mountpoint};
  auto [daemon, answer] = RCFS_TRY(ask(mount, question));
  // An empty answer means that the daemon is counting the stripes of a large pool.
  if (answer.empty()) {
    Result<Message> counted = receive_answer(daemon, std::nullopt);
    if (!counted) return fail_at(mount, counted.error());
    answer = std::move(*counted);
  }
  const Result<unsigned> code = parse_count(answer.size() == 2 ? answer.front() : "");
  if (!code) return fail(std::errc::bad_message, "{}: its daemon's answer makes no sense", mount.mountpoint);
  return Printout{static_cast<ExitCode>(*code), printable_lines(answer.back())};
}

Result<Printout> ask_job(const fuse::Mount& mount, const JobRequest& job, const ProgressHandler& progress) {
  Message question = encode(job);
  question.emplace(question.begin(), request::kJob);
  Channel daemon = RCFS_TRY(ask(mount, question)).daemon;
  Result<Printout> printout = follow_job(daemon, progress);
  if (!printout) return fail_at(mount, printout.error());
  printout->text = printable_lines(printout->text);
  return printout;
}

Result<std::optional<JobKind>> ask_cancel(const fuse::Mount& mount) {
  Channel daemon = RCFS_TRY(ask(mount, {std::string(request::kCancel)})).daemon;
  const Result<Message> answer = receive_answer(daemon, std::nullopt);
  if (!answer) return fail_at(mount, answer.error());
  if (answer->empty()) return std::nullopt;
  return RCFS_TRY(parse_job_kind(answer->front()));
}

Status unmount_and_wait(const fuse::Mount& mount) {
  Channel daemon = RCFS_TRY(ask(mount, {std::string(request::kUnmount)})).daemon;
  RCFS_TRY(fuse::unmount(mount));
  const std::vector<fuse::Mount> mounts = RCFS_TRY(fuse::list_mounts());
  if (const auto other = std::ranges::find(mounts, mount.source, &fuse::Mount::source);
      other != mounts.end()) {
    return fail(std::errc::device_or_resource_busy,
                "{} is unmounted, but the pool is still mounted on {}; run: {}", mount.mountpoint,
                other->mountpoint, shell_command({"rcfs", "unmount", other->mountpoint}));
  }
  return await_close(mount, daemon, request::kStop);
}

Status unmount_one(const fuse::Mount& mount) {
  Result<Conversation> conversation = converse(mount, {std::string(request::kUnmount)});
  RCFS_TRY(fuse::unmount(mount));
  if (conversation) return await_close(mount, conversation->daemon, request::kAwait);
  log_event(Severity::warning, fmt::format("{} is unmounted, but what was not synced may not be durable: {}",
                                           mount.mountpoint, describe(conversation.error())));
  return {};
}

bool answers(const fuse::Mount& mount) { return converse(mount, {std::string(request::kPing)}).has_value(); }

Result<bool> clear_if_dead(const fuse::Mount& mount) {
  const Result<Conversation> ping = converse(mount, {std::string(request::kPing)});
  if (ping || !shows_death(mount, ping.error())) return false;
  RCFS_TRY(fuse::detach(mount));
  return true;
}

}  // namespace rcfs::tools
