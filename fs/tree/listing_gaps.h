#pragma once

#include <map>
#include <mutex>
#include <optional>

#include "rcfs/fs/tree/types.h"

namespace rcfs {

// Long stretches of a directory's cookies that listings have found empty. The catalog steps over each erased
// record until it is compacted, so a program that lists from the start after every few deletions would else
// take quadratic time. A vacant cookie is never used again, so a gap stays true. Thread-safe.
class ListingGaps {
 public:
  // No entry has a cookie in (after, last].
  struct Gap {
    DirectoryCookie after;
    DirectoryCookie last;
  };

  // The first that ends after `position`.
  [[nodiscard]] std::optional<Gap> next(InodeId directory, DirectoryCookie position) const;

  // Ignores a short one. When too many are known, it forgets them.
  void add(InodeId directory, Gap gap);

  // For when a lost record is restored.
  void clear();

 private:
  mutable std::mutex mutex_;
  std::map<std::pair<InodeId, DirectoryCookie>, DirectoryCookie> after_by_last_;
};

}  // namespace rcfs
