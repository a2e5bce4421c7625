// A disk in memory, for tests of the layers above the backends.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "rcfs/backends/backend.h"

namespace rcfs::test {

// What lasts from one connection to the next. It starts empty. Thread-safe; make it with std::make_shared.
class MemoryDisk : public std::enable_shared_from_this<MemoryDisk> {
 public:
  MemoryDisk(std::string location, std::uint64_t capacity);

  // Its operations have finished by the time they return.
  [[nodiscard]] std::shared_ptr<Backend> connect();

  [[nodiscard]] const std::string& location() const { return location_; }

  // Until `plug`, the disk is absent to connections that have not found it yet, and every other call fails.
  // Connections keep their locks, and work again afterwards.
  void unplug();
  void plug();
  // Deletes everything, locks included. Connections that saw the old contents can no longer write or probe.
  void wipe();
  // Existing connections fail from now on and lose their locks, as when their process is killed.
  void sever();
  // Another disk with the same contents, plugged in and unlocked.
  [[nodiscard]] std::shared_ptr<MemoryDisk> clone(std::string location) const;

  // These go behind the backends' backs, and are not counted. All but `overwrite` need the object to exist.
  [[nodiscard]] std::vector<ObjectName> objects() const;
  [[nodiscard]] std::string contents(const ObjectName& name) const;
  void overwrite(const ObjectName& name, std::string bytes);
  void erase(const ObjectName& name);
  // Inverts the lowest bit of the byte at `offset`.
  void flip_bit(const ObjectName& name, std::uint64_t offset);

  [[nodiscard]] std::uint64_t bytes_read() const;
  // Calls of format, unformat, put, write and remove, whether or not they succeeded.
  [[nodiscard]] std::uint64_t write_count() const;
  [[nodiscard]] std::uint64_t used_bytes() const;

 private:
  class Connection;

  // These need `mutex_`.
  void store(const ObjectName& name, std::string bytes);
  bool discard(const ObjectName& name);
  void clear();
  [[nodiscard]] Survey::Contents classify() const;
  [[nodiscard]] std::uint64_t available() const { return subtract_or_zero(capacity_, used_); }

  const std::string location_;
  const std::uint64_t capacity_;

  mutable std::mutex mutex_;  // guards the rest, and the connections' own state
  std::map<ObjectName, std::string> objects_;
  std::map<const Connection*, Access> locks_;
  bool plugged_ = true;
  std::uint64_t wipes_ = 0;
  std::uint64_t severs_ = 0;
  std::uint64_t used_ = 0;
  std::uint64_t bytes_read_ = 0;
  std::uint64_t write_count_ = 0;
};

}  // namespace rcfs::test
