#pragma once

#include <filesystem>
#include <mutex>

#include "rcfs/backends/device/block_device.h"
#include "rcfs/backends/device/contents.h"
#include "rcfs/backends/device/volume.h"
#include "rcfs/backends/workers.h"

namespace rcfs::device {

// The device at a backend's location, its lock and its volume. Any call but `peek` may block on a hung disk.
class DevicePlace {
 public:
  // What is held just now. Any of it may be null.
  struct Binding {
    std::shared_ptr<Node> node;
    std::shared_ptr<OpenFile> reader;  // any thread may let go of it
    std::shared_ptr<Volume> volume;    // it holds the lock, if there is one
    std::optional<Access> lock;
    std::optional<std::uint64_t> relied_on;  // the id of the label, once it is locked or found a member
  };

  DevicePlace(std::string location, std::filesystem::path absolute_path, IoEngine engine,
              std::shared_ptr<Workers> workers);

  // As in Backend, and for one thread at a time.
  [[nodiscard]] Result<Survey> survey();
  [[nodiscard]] Status lock(Access access);
  [[nodiscard]] Status format();
  [[nodiscard]] Status erase();
  [[nodiscard]] Status unformat();
  [[nodiscard]] Result<Space> probe();

  // The rest are thread-safe.
  // For a thread that must not block, and so must not be the last to hold anything. Neither may `look`.
  template <typename Look>
  void peek(const Look& look) const {
    const std::scoped_lock lock(mutex_);
    look(binding_);
  }
  // These two have a volume.
  [[nodiscard]] Result<Binding> to_read();
  [[nodiscard]] Result<Binding> to_change() const;
  // Fails if the path no longer names the device, or both labels are gone. Reads the disk only if the page
  // cache has lost the first label, or shows it changed.
  [[nodiscard]] Status check_intact(const Binding& binding) const;

 private:
  [[nodiscard]] Binding bound() const;
  Result<Binding> bind();
  [[nodiscard]] std::shared_ptr<BlockDevice> device_of(const Binding& binding,
                                                       std::shared_ptr<Claim> claim = nullptr) const;
  [[nodiscard]] Result<Findings> examine(const Binding& binding) const;
  [[nodiscard]] Status check_empty(const Binding& binding) const;
  [[nodiscard]] Result<std::shared_ptr<Claim>> take_claim(const Binding& binding, Access access) const;
  Status open_volume(Binding binding, const std::shared_ptr<Claim>& claim);
  void set(Binding binding);

  const std::string location_;
  const std::filesystem::path path_;
  const IoEngine engine_;
  const std::shared_ptr<Workers> workers_;

  mutable std::mutex mutex_;
  Binding binding_;
};

}  // namespace rcfs::device
