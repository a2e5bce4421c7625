#pragma once

#include <atomic>
#include <memory>

#include "rcfs/backends/directory/descriptor_cache.h"
#include "rcfs/backends/directory/place.h"
#include "rcfs/backends/io_engine.h"
#include "rcfs/backends/request.h"
#include "rcfs/backends/workers.h"

namespace rcfs {

// The two ways in which a directory backend reads. Thread-safe.
class ObjectReader {
 public:
  ObjectReader(IoEngine engine, Place& place, DescriptorCache& cache, std::shared_ptr<Workers> workers)
      : engine_(engine), place_(place), cache_(cache), workers_(std::move(workers)) {}

  // Starts the read on the calling thread's ring, taking the ranges, if that cannot block. Otherwise the
  // result is not valid and the ranges are left alone.
  [[nodiscard]] Pending<ReadResults> try_start(const ObjectName& name, std::vector<ReadRange>& ranges);

  // May block on a hung disk.
  [[nodiscard]] Result<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges);

 private:
  [[nodiscard]] Result<std::shared_ptr<OpenFile>> open(const ObjectName& name);

  const IoEngine engine_;
  Place& place_;
  DescriptorCache& cache_;
  const std::shared_ptr<Workers> workers_;
  // Shared with reads that outlive the backend.
  const std::shared_ptr<std::atomic<std::size_t>> ranges_on_rings_ =
      std::make_shared<std::atomic<std::size_t>>();
};

}  // namespace rcfs
