#include "rcfs/tools/report/progress_bar.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>

#include "rcfs/base/text.h"
#include "rcfs/tools/console.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

constexpr std::chrono::milliseconds kBarInterval(100);
constexpr std::chrono::seconds kLineInterval(10);
constexpr std::size_t kWidestBar = 40;
// Room for the label and the figures at their longest, so that the bar keeps its width.
constexpr std::size_t kTextColumns = 68;

std::atomic<bool> interrupted = false;

void handle_interrupts(void (*handler)(int)) {
  struct sigaction action = {};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(SA_RESTART | SA_RESETHAND);
  for (const int signal : {SIGINT, SIGTERM}) ::sigaction(signal, &action, nullptr);
}

std::size_t terminal_columns() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col != 0 ? size.ws_col : 80;
}

}  // namespace

std::string progress_line(std::string_view label, Progress progress, double rate,
                          std::optional<std::size_t> columns) {
  const std::uint64_t left = subtract_or_zero(progress.total_bytes, progress.done_bytes);
  const double share =
      left == 0 ? 1 : 1 - static_cast<double>(left) / static_cast<double>(progress.total_bytes);
  std::string line = fmt::format("{} ", label);
  if (const std::size_t width = std::min(kWidestBar, subtract_or_zero(columns.value_or(0), kTextColumns))) {
    const auto filled = static_cast<std::size_t>(share * static_cast<double>(width));
    line += fmt::format("[{}{}] ", std::string(filled, '#'), std::string(width - filled, '-'));
  }
  line += fmt::format("{}% of {}", static_cast<int>(share * 100), format_size(progress.total_bytes));
  if (rate >= 1) {
    line += fmt::format(", {}/s", format_size(static_cast<std::uint64_t>(rate)));
    const std::chrono::duration<double> time_left(static_cast<double>(left) / rate);
    if (left != 0) line += fmt::format(", {} left", format_duration(time_left));
  }
  // Writing in the last column would wrap the line.
  return columns ? line.substr(0, *columns - 1) : line;
}

ProgressBar::ProgressBar(std::string label)
    : label_(std::move(label)), terminal_(::isatty(STDERR_FILENO) != 0) {
  handle_interrupts([](int) { interrupted = true; });
}

ProgressBar::~ProgressBar() {
  handle_interrupts(SIG_DFL);
  if (latest_.total_bytes == 0) return;
  draw();
  if (terminal_) std::fputc('\n', stderr);
}

ProgressHandler ProgressBar::handler() {
  return [this](Progress progress) {
    update(progress);
    return !interrupted;
  };
}

void ProgressBar::update(Progress progress) {
  if (progress.total_bytes == 0) return;
  const Clock::time_point now = Clock::now();
  latest_ = progress;
  if (!first_done_) {
    first_done_ = progress.done_bytes;
    started_ = now;
    next_draw_ = terminal_ ? now : now + kLineInterval;
  }
  if (now < next_draw_) return;
  next_draw_ = now + (terminal_ ? kBarInterval : kLineInterval);
  draw();
}

void ProgressBar::draw() {
  const std::chrono::duration<double> elapsed = Clock::now() - started_;
  const auto done = static_cast<double>(subtract_or_zero(latest_.done_bytes, *first_done_));
  const double rate = elapsed.count() > 0 ? done / elapsed.count() : 0;
  const std::string text = terminal_ ? kEraseLine + progress_line(label_, latest_, rate, terminal_columns())
                                     : progress_line(label_, latest_, rate, std::nullopt) + "\n";
  std::fputs(text.c_str(), stderr);
}

}  // namespace rcfs::tools
