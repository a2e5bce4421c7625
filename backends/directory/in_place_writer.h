#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <span>

#include "rcfs/backends/directory/descriptor_cache.h"
#include "rcfs/backends/directory/place.h"
#include "rcfs/backends/io_engine.h"

namespace rcfs {

// Writes in place, to root slots and journal logs. Any call may block on a hung disk.
class InPlaceWriter {
 public:
  InPlaceWriter(IoEngine engine, Place& place, DescriptorCache& cache)
      : engine_(engine), place_(place), cache_(cache) {}

  // As in Backend, but for one thread at a time.
  [[nodiscard]] Status write(const ObjectName& name, ObjectOffset offset, std::span<const Buffer> parts);

  // Closes the object, if it is open, before it is replaced or removed. Thread-safe.
  void release(const ObjectName& name);

 private:
  struct Target {
    ObjectName name;
    std::shared_ptr<Directory> directory;
    std::shared_ptr<OpenFile> file;
    ObjectOffset end;  // of the file, zeros included
  };

  [[nodiscard]] Status open_and_write(const ObjectName& name, ObjectOffset offset,
                                      std::span<const Buffer> parts);
  [[nodiscard]] Status write_to(Target& target, ObjectOffset offset, std::span<const Buffer> parts) const;
  [[nodiscard]] Status write_with_zeros(Target& target, ObjectOffset offset,
                                        std::span<const Buffer> parts) const;
  [[nodiscard]] Status check_reachable(const Target& target) const;

  const IoEngine engine_;
  Place& place_;
  DescriptorCache& cache_;
  std::array<bool, 2> root_entry_flushed_{};

  std::mutex mutex_;
  std::shared_ptr<Target> log_;  // the one written last; the pointer is guarded by `mutex_`
};

}  // namespace rcfs
