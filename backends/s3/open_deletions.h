// The deletions that may still take effect. A try that got no definite answer is given a term in which to
// land, even if a later one has succeeded, and would take with it whatever was stored under its keys
// meanwhile.
#pragma once

#include <list>
#include <mutex>
#include <set>
#include <span>
#include <string>

#include "rcfs/backends/pending.h"

namespace rcfs::s3 {

// Thread-safe.
class OpenDeletions {
  struct Entry {
    std::set<std::string> keys;
    bool under_way = true;
    Deadline doubted_until = {};
  };

 public:
  // Past this many requests in doubt, every key is.
  static constexpr std::size_t kMostRemembered = 64;

  // Spans all the tries of one request.
  class Scope {
   public:
    Scope(OpenDeletions& all, std::span<const std::string> keys);
    ~Scope();
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;

    void doubt_until(Deadline end);

   private:
    OpenDeletions& all_;
    std::list<Entry>::iterator entry_;
  };

  [[nodiscard]] bool may_hit(const std::string& key);
  [[nodiscard]] bool empty();

 private:
  void drop_ended();  // needs `mutex_`

  std::mutex mutex_;  // guards the rest
  std::list<Entry> entries_;
  Deadline all_doubted_until_;
};

}  // namespace rcfs::s3
