#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <set>
#include <tuple>

#include "rcfs/backends/device/raw_device.h"

namespace rcfs::device {

// Refuses every change once a write or a flush has failed. After that nobody knows what the disk holds, or
// what may still land on it, so no block may be given a new use.
class LatchedDevice final : public RawDevice {
 public:
  explicit LatchedDevice(std::shared_ptr<RawDevice> device) : device_(std::move(device)) {}

  [[nodiscard]] const std::string& name() const override { return device_->name(); }
  [[nodiscard]] std::uint64_t blocks() const override { return device_->blocks(); }
  std::vector<Status> read(std::span<const Piece> pieces) override { return device_->read(pieces); }

  Status write(std::span<const Piece> pieces, Durability durability) override {
    RCFS_TRY(state());
    const auto call = [&] { return device_->write(pieces, durability); };
    return durability == Durability::at_once ? flush_by(call) : note(call());
  }

  Status flush() override {
    RCFS_TRY(state());
    return flush_by([&] { return device_->flush(); });
  }

  void discard(Extent extent) override {
    if (state()) device_->discard(extent);
  }

  void shut(Error why) { std::ignore = note(std::unexpected(std::move(why))); }

  [[nodiscard]] Status state() const {
    const std::scoped_lock lock(mutex_);
    return state_;
  }

 private:
  // A flush that fails may have lost the disk's cache, and the next then succeeds with nothing to do. Which
  // reached the disk first is not known, so a success counts only once all that overlapped it have ended.
  template <typename Call>
  Status flush_by(const Call& call) {
    std::unique_lock lock(mutex_);
    const std::uint64_t ticket = ++flushes_begun_;
    flushing_.insert(ticket);
    lock.unlock();
    std::ignore = note(call());
    lock.lock();
    flushing_.erase(ticket);
    flush_ended_.notify_all();
    const std::uint64_t last = flushes_begun_;
    flush_ended_.wait(lock, [&] { return !state_ || flushing_.empty() || *flushing_.begin() > last; });
    return state_;
  }

  Status note(Status outcome) {
    const std::scoped_lock lock(mutex_);
    if (state_ && !outcome) {
      // A thin volume that has run out has failed. It is not a full member, which deleting would help.
      if (outcome.error().code == std::errc::no_space_on_device) outcome.error().code = std::errc::io_error;
      state_ = std::move(outcome);
    }
    return state_;
  }

  const std::shared_ptr<RawDevice> device_;
  mutable std::mutex mutex_;
  Status state_;
  std::uint64_t flushes_begun_ = 0;
  std::set<std::uint64_t> flushing_;
  std::condition_variable flush_ended_;
};

}  // namespace rcfs::device
