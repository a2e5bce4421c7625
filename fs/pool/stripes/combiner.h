// Gets the inputs of a repair plan with each helper's symbols combined where they lie.
#pragma once

#include "rcfs/fs/pool/stripes/fragment_fetcher.h"
#include "rcfs/fs/pool/stripes/recipe.h"

namespace rcfs {

// Serves one stripe on one thread. The caller must verify what it makes of a sum from another machine.
class Combiner {
 public:
  // Whether those sums are computed again here, from verified symbols, to find the helper that is wrong.
  enum class Doubt { none, all };

  struct Inputs {
    codec::Plan plan;
    std::vector<Piece> pieces;
    codec::NodeSet bad;  // helpers that gave no verified bytes; the pieces are of no use unless it is empty
  };

  // For this window of the plan's symbols. A helper that cannot combine, or does it wrongly, is read instead.
  Inputs gather(FragmentFetcher& fetcher, const codec::Plan& plan, std::uint64_t offset, std::uint64_t length,
                Doubt doubt);

  // Whether any sum was taken on trust.
  [[nodiscard]] bool has_trusted() const { return has_trusted_; }
  // What the helpers read and did not have to send.
  [[nodiscard]] std::uint64_t bytes_saved() const { return bytes_saved_; }

 private:
  struct Order;

  [[nodiscard]] codec::NodeSet able(const FragmentFetcher& fetcher) const;
  codec::NodeSet receive(FragmentFetcher& fetcher, Order& order, Deadline deadline, Doubt doubt);

  codec::NodeSet unable_;
  bool has_trusted_ = false;
  std::uint64_t bytes_saved_ = 0;
};

}  // namespace rcfs
