// Random system calls, most of which make sense for the tree as it stands.
#pragma once

#include <functional>
#include <span>

#include "rcfs/base/error.h"
#include "rcfs/tests/differential/side.h"
#include "rcfs/tests/simulation/dice.h"

namespace rcfs::differential {

struct Call {
  std::string arguments;
  std::function<Outcome(Side&)> make;  // during a Visit
};

// Draws arguments. It looks at the reference, so use it during root's Visit there. No path or link that it
// gives leads above the top, or is the top.
class Chooser : public simulation::Dice {
 public:
  Chooser(std::uint64_t seed, const Side& reference) : Dice(seed), reference_(reference) {}

  template <typename T>
  T among(std::initializer_list<T> choices) {
    return pick(choices);
  }
  template <typename T>
  T sometimes(std::uint64_t odds, T flag) {
    return one_in(odds) ? flag : T{};
  }

  std::string name();
  // These are mostly what they say.
  std::string old_path(mode_t type = 0);
  std::string new_path();
  std::size_t open_slot();
  mode_t mode();
  // In a file. Often on or beside the edge of a page.
  off_t offset();
  std::size_t length();

  [[nodiscard]] const Side& reference() const { return reference_; }
  [[nodiscard]] int descriptor(std::size_t slot) const { return reference_.slots.at(slot).get(); }

 private:
  std::string descend(mode_t type);

  const Side& reference_;
};

struct CallKind {
  const char* name;
  unsigned weight;
  Call (*draw)(Chooser&);
};

std::span<const CallKind> name_calls();
std::span<const CallKind> file_calls();
std::span<const CallKind> attribute_calls();

}  // namespace rcfs::differential
