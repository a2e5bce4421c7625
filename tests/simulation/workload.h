// Random operations on a tree, each mirrored in the model.
#pragma once

#include <optional>

#include "rcfs/tests/simulation/model.h"
#include "rcfs/tests/simulation/verdict.h"

namespace rcfs::simulation {

// Serves one mount. It tries only what a filesystem must allow, so any error is the pool's doing.
class Workload {
 public:
  struct Outcome {
    Status status;
    bool grows = false;  // a full pool may refuse it
  };

  // Sizes scale with `stripe_size`. A `greedy` workload writes far more than it deletes.
  Workload(Tree& tree, History& history, Dice dice, std::uint64_t stripe_size, bool greedy, Trace trace);

  // One operation. If it succeeds, it adds a moment to the history.
  Outcome step();
  // Likewise, but one that is sure to change something and to need no room.
  Status touch();

 private:
  struct Name {
    InodeId directory;
    std::string name;
  };

  std::uint64_t any_size();
  std::optional<InodeId> any_inode(std::uint32_t type);
  Name any_name();
  std::optional<InodeId> find(const Name& name);
  bool is_within(InodeId id, InodeId top);
  void overwrite(InodeId file, std::uint64_t offset, std::string_view bytes);

  Status choose_and_run();
  Status add_name(const Name& name);
  Status remove_name(const Name& name, InodeId id);
  Status rename(const Name& from, InodeId id);
  Status change_attributes(InodeId id);
  Status write(InodeId file);
  Status cut_out(InodeId file);
  Status copy_into(InodeId file);
  Status open_or_release(InodeId file);
  void verify_read(InodeId file);
  void record_moment();

  Tree& tree_;
  History& history_;
  Dice dice_;
  const std::uint64_t stripe_size_;
  const bool greedy_;
  const Trace trace_;
  Model nodes_;  // the present, and the open files that have lost their names
  std::map<InodeId, HandleId> handles_;
  bool grows_ = false;
};

}  // namespace rcfs::simulation
