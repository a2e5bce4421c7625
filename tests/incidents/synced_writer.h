// Changes files at random, and remembers what the filesystem has promised to keep.
#pragma once

#include <atomic>
#include <optional>
#include <random>
#include <thread>

#include "rcfs/tests/mount/files.h"

namespace rcfs::test {

// Writes, overwrites, appends, truncates, renames and deletes in one folder, with an fsync after each.
class SyncedWriter {
 public:
  SyncedWriter(Path folder, std::uint64_t seed) : folder_(std::move(folder)), random_(seed) {}

  // Works on a thread of its own until a call fails, or until `stop`.
  void start();
  // Yields the errno that had ended the work, or 0.
  int stop();

  [[nodiscard]] bool working() const { return error_ == 0; }
  [[nodiscard]] std::uint64_t acknowledged() const { return acknowledged_; }

  // Once stopped: the folder holds all that was acknowledged, and nothing else but some of the change that
  // was under way. Later calls demand exactly what this one found.
  ::testing::AssertionResult verify();

 private:
  using Contents = std::map<std::string, std::string>;

  // The files that it touches, as they will be. One that goes has no value.
  struct Change {
    std::string what;
    std::map<std::string, std::optional<std::string>> after;
    bool may_tear = false;  // at the edges of blocks

    void apply_to(Contents& files) const;
  };

  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  void step();
  void write(const std::string& name, std::uint64_t offset, std::uint64_t size);
  void truncate(const std::string& name, std::uint64_t size);
  void rename(const std::string& from, const std::string& to);
  void remove(const std::string& name);

  const Path folder_;
  std::mt19937_64 random_;
  Contents synced_;
  Change pending_;
  std::atomic<std::uint64_t> acknowledged_ = 0;
  std::atomic<int> error_ = 0;
  std::jthread thread_;
};

}  // namespace rcfs::test
