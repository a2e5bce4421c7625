#pragma once

#include <cstdint>
#include <memory>

#include "rcfs/backends/backend.h"
#include "rcfs/backends/open_file.h"

namespace rcfs {

// One backend's objects that are open for reading. All caches share one bound, and the descriptor that has
// gone unused the longest makes room. Thread-safe. A file may be released on any backend's thread, so its
// deleter must not block.
class DescriptorCache {
 public:
  // Taken before an open, so that `insert` can tell whether the name may have changed hands since.
  using Ticket = Id<struct CacheTicketTag>;

  DescriptorCache() = default;
  ~DescriptorCache();
  DescriptorCache(const DescriptorCache&) = delete;
  DescriptorCache& operator=(const DescriptorCache&) = delete;

  // Null if it is not here.
  [[nodiscard]] std::shared_ptr<OpenFile> find(const ObjectName& name) const;

  [[nodiscard]] Ticket ticket() const;
  void insert(const ObjectName& name, std::shared_ptr<OpenFile> file, Ticket ticket);

  // Call after the name has been given to another file or removed.
  void forget(const ObjectName& name);
  void forget_all();

 private:
  Ticket current_;  // guarded by the shared table's mutex
};

}  // namespace rcfs
