// Takes back members that return while the pool is open, and lets go of those whose disks are dead.
#pragma once

#include <map>
#include <set>

#include "rcfs/fs/pool/members/candidates.h"
#include "rcfs/fs/pool/members/root_slots.h"

namespace rcfs {

struct PoolCore;

// Only places that the pool was opened with or given since are looked at, and any member may turn up at any
// of them. A block device that the pool has had, or has sought, is also looked for by its label. Guarded by
// the membership mutex.
class Homecoming {
 public:
  struct Search {
    // Otherwise disks are read only when a place has changed and at growing intervals, and are given less
    // time to answer.
    bool at_once = false;
    // No other member is taken back, though after a search at once it is read.
    std::optional<MemberId> only;
    std::span<const std::string> also = {};  // NOLINT(readability-redundant-member-init): may be left out
  };

  explicit Homecoming(PoolCore& core) : core_(core) {}

  void watch(const std::string& location) { places_[location]; }
  // For a pool that was opened by one backend, which stood for all.
  void seek_all_devices() { seeks_all_devices_ = true; }

  // Does nothing while no member is away. A member that is taken back starts a new epoch, as an open does.
  Status look(const Search& search);

 private:
  struct Watched {
    std::string appearance;
    std::shared_ptr<Backend> stuck;  // used again, so that a place that hangs ties up only one thread
    // For a place on another machine, where each look costs a login or a request.
    std::chrono::seconds pause{};
    Deadline next_survey;
  };
  struct Returner {
    Candidate candidate;
    RootSlot slot;
    std::uint16_t slot_index = 0;
  };

  bool note_absentees();
  // Sets `due` if a member has turned up at a place that looked different before.
  std::vector<Candidate> survey_places(std::span<const std::string> also, bool& due);
  std::vector<Candidate> survey_devices(std::span<const Candidate> places, bool& due);
  void note_places_given(std::span<const Candidate> places);
  void let_go(std::span<const Candidate> places, bool examine);
  std::optional<Returner> receive(const Candidate& candidate, const Search& search, bool by_label);
  Result<Returner> read_root(const Candidate& candidate);
  std::optional<EpochNumber> admit(std::span<const Returner> returners, const Root& newest);
  void turn_away(MemberId id, const std::string& location, const Error& cause);

  PoolCore& core_;
  std::map<std::string, Watched> places_;
  std::map<MemberId, unsigned> absentees_;  // with their comebacks
  bool seeks_all_devices_ = false;
  std::set<MemberId> sought_;             // the absentees that may be found by their labels
  std::vector<std::string> labelled_;     // as the last scan found them
  std::chrono::milliseconds patience_{};  // of the present search
  std::chrono::seconds interval_{};
  Deadline next_try_;
};

}  // namespace rcfs
