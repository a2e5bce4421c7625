#include "rcfs/tools/daemon/watcher.h"

namespace rcfs::tools {

Watcher::Watcher(std::function<void()> look)
    : look_(std::move(look)), tap_([this](Severity, std::string_view) { look_in(); }) {}

void Watcher::start() {
  thread_ = std::jthread([this](const std::stop_token& stop) { watch(stop); });
}

void Watcher::look_in(std::chrono::milliseconds delay) {
  const auto when = std::chrono::steady_clock::now() + delay;
  const std::scoped_lock lock(mutex_);
  if (due_ && *due_ <= when) return;
  due_ = when;
  woken_.notify_one();
}

void Watcher::watch(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (woken_.wait(lock, stop, [this] { return due_.has_value(); })) {
    const auto when = *due_;
    const bool hastened = woken_.wait_until(lock, stop, when, [&] { return *due_ < when; });
    if (stop.stop_requested()) return;
    if (hastened) continue;
    due_.reset();
    lock.unlock();
    look_();
    lock.lock();
  }
}

}  // namespace rcfs::tools
