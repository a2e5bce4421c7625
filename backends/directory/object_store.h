#pragma once

#include <mutex>
#include <random>
#include <set>
#include <span>

#include "rcfs/backends/directory/in_place_writer.h"

namespace rcfs {

// Adds, lists and removes the whole objects of a directory backend. Thread-safe; any call may block on a hung
// disk.
class ObjectStore {
 public:
  ObjectStore(IoEngine engine, Place& place, DescriptorCache& cache, InPlaceWriter& in_place)
      : engine_(engine), place_(place), cache_(cache), in_place_(in_place) {}

  // As in Backend.
  [[nodiscard]] Status put(const ObjectName& name, std::span<const Buffer> parts);
  [[nodiscard]] Status remove(std::span<const ObjectName> names);
  [[nodiscard]] Result<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard);

  // Removes every object, and the folders that hold nothing else.
  [[nodiscard]] Status remove_all();

 private:
  struct Draft;

  [[nodiscard]] Status write_draft(Draft& draft, std::span<const Buffer> parts) const;
  [[nodiscard]] Status publish(Draft& draft);
  void withdraw(const Draft& draft);
  [[nodiscard]] Status remove_unless_in_progress(const Directory& directory, const std::string& temporary);

  const IoEngine engine_;
  Place& place_;
  DescriptorCache& cache_;
  InPlaceWriter& in_place_;

  std::mutex mutex_;                   // guards the two below
  std::set<std::string> in_progress_;  // the paths of temporary files
  std::uint64_t next_nonce_ = std::uint64_t{std::random_device{}()} << 32U;
};

}  // namespace rcfs
