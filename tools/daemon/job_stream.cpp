#include "rcfs/tools/daemon/job_stream.h"

#include <deque>
#include <future>
#include <tuple>

#include "rcfs/base/text.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/daemon/control_server.h"
#include "rcfs/tools/daemon/daemon_client.h"
#include "rcfs/tools/engine.h"
#include "rcfs/tools/report/report.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

// Each message is one of these tags, a number and one more field.
constexpr std::string_view kProgress = "progress";  // the bytes done, and the total
constexpr std::string_view kEvent = "event";        // a Severity, and the message
constexpr std::string_view kPiece = "piece";        // an offset in the report, and the text there
constexpr std::string_view kDone = "done";          // an ExitCode, and nothing
constexpr std::string_view kFailed = "failed";      // an ExitCode, and the reason

constexpr std::chrono::milliseconds kTick(50);
constexpr std::size_t kPieceBytes = kMiB;

class Relay {
 public:
  Relay(LiveJob& job, Channel& client) : job_(job), client_(client) {}

  // Fails once the client cannot be told more.
  Status attend(const std::shared_future<Result<Printout>>& outcome) {
    const JobRequest& request = job_.request();
    const auto is_left_to_run = [&] { return request.background && job_.status() && !job_.reason_to_stop(); };
    while (outcome.wait_for(kTick) != std::future_status::ready) {
      listen();
      if (is_left_to_run()) return send_start();
      RCFS_TRY(send_news(/*last=*/false));
    }
    const Result<Printout>& printout = outcome.get();
    if (request.background && printout) return send_start();
    RCFS_TRY(send_news(/*last=*/true));
    if (printout) return send_report(*printout);
    return send(kFailed, exit_code_for(printout.error()), describe(printout.error()));
  }

 private:
  Status send(std::string_view tag, auto number, std::string text) {
    return client_.send({std::string(kAccepted), std::string(tag),
                         std::to_string(static_cast<std::uint64_t>(number)), std::move(text)},
                        kChannelTimeout);
  }

  // The client has one thing to say, so its first message is its last.
  void listen() {
    if (heard_ || !client_.has_input()) return;
    heard_ = true;
    if (client_.receive(kChannelTimeout) == Message{std::string(request::kStop)}) {
      job_.stop(stopped_job(job_.request(), "was interrupted"));
    }
  }

  // While the job runs, a client that does not read is sent nothing, and can catch up at any time.
  Status send_news(bool last) {
    if (last || events_.empty()) std::ranges::move(job_.take_events(), std::back_inserter(events_));
    for (; !events_.empty(); events_.pop_front()) {
      if (!last && !client_.has_room()) return {};
      RCFS_TRY(send(kEvent, events_.front().severity, events_.front().message));
    }
    if (job_.request().background || (!last && !client_.has_room())) return {};
    const Progress progress = job_.status().value_or(JobStatus()).progress;
    return send(kProgress, progress.done_bytes, std::to_string(progress.total_bytes));
  }

  Status send_start() {
    const JobRequest& request = job_.request();
    RCFS_TRY(send_news(/*last=*/true));
    return send_report(
        {ExitCode::ok, request.format == Format::json ? start_json(request) : start_text(request)});
  }

  Status send_report(const Printout& printout) {
    for (std::size_t at = 0; at < printout.text.size(); at += kPieceBytes) {
      RCFS_TRY(send(kPiece, at, printout.text.substr(at, kPieceBytes)));
    }
    return send(kDone, printout.exit_code, "");
  }

  LiveJob& job_;
  Channel& client_;
  bool heard_ = false;
  std::deque<LiveJob::Event> events_;
};

class Follower {
 public:
  Follower(Channel& daemon, const ProgressHandler& progress) : daemon_(daemon), progress_(progress) {}

  Result<Printout> run() {
    while (!ended_) {
      if (daemon_.has_input(kTick)) RCFS_TRY(take(RCFS_TRY(receive())));
      if (!progress_(latest_) && !std::exchange(stopping_, true)) {
        // If the daemon has hung up, its last messages say why.
        std::ignore = daemon_.send({std::string(request::kStop)}, kChannelTimeout);
      }
    }
    return std::move(printout_);
  }

 private:
  Result<Message> receive() {
    Result<Message> message = receive_answer(daemon_, std::nullopt);
    if (message || message.error().code != std::errc::connection_reset) return message;
    return fail(
        std::errc::connection_reset,
        "lost touch with its daemon. 'rcfs status' shows how the job stands; if the daemon has ended, "
        "the same command goes on from here, and so does the next mount, except with a scrub");
  }

  Status take(const Message& message) {
    const auto nonsense = [] { return fail(std::errc::bad_message, "its daemon's answer makes no sense"); };
    const Result<std::uint64_t> number = parse_number(message.size() == 3 ? message[1] : "");
    if (!number) return nonsense();
    const std::string& tag = message.front();
    const std::string& text = message.back();
    if (tag == kProgress && parse_number(text)) {
      latest_ = {*number, *parse_number(text)};
    } else if (tag == kEvent && *number <= static_cast<unsigned>(Severity::error)) {
      // The daemon has put it there already.
      if (!stderr_is_journal()) log_event(static_cast<Severity>(*number), text);
    } else if (tag == kPiece && *number == printout_.text.size()) {
      if (*number + text.size() > kLargestReport) {
        return fail(std::errc::message_size,
                    "the job has ended, but its report is over {}; unmount the pool and run it again",
                    format_size(kLargestReport));
      }
      printout_.text += text;
    } else if (tag == kDone && *number <= static_cast<unsigned>(ExitCode::degraded)) {
      printout_.exit_code = static_cast<ExitCode>(*number);
      ended_ = true;
    } else if (tag == kFailed) {
      return fail(*number == static_cast<unsigned>(ExitCode::usage) ? kWrongUsage : std::errc::io_error, "{}",
                  text);
    } else {
      return nonsense();
    }
    return {};
  }

  Channel& daemon_;
  const ProgressHandler& progress_;
  Progress latest_;
  Printout printout_;
  bool stopping_ = false;
  bool ended_ = false;
};

}  // namespace

void relay_job(LiveJob& job, const std::function<Result<Printout>()>& run, Channel& client) {
  // A client that gave up waiting for this answer has told its user that the command failed.
  if (!client.send({std::string(kAccepted)}, kChannelTimeout)) return;
  const std::shared_future<Result<Printout>> outcome = std::async(std::launch::async, run);
  const Status attended = Relay(job, client).attend(outcome);
  client.hang_up();
  if (!attended && job.request().dry_run) job.stop(stopped_job(job.request(), "has lost its client"));
  outcome.wait();
}

Result<Printout> follow_job(Channel& daemon, const ProgressHandler& progress) {
  return Follower(daemon, progress).run();
}

}  // namespace rcfs::tools
