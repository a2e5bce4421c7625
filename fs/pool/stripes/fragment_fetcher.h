// Reads parts of one stripe's fragments and verifies them. It decodes nothing.
#pragma once

#include <map>

#include "rcfs/fs/pool/stripes/piece.h"
#include "rcfs/fs/pool/stripes/stripe_store.h"

namespace rcfs {

// Serves one operation on one thread, and remembers which fragments let it down.
class FragmentFetcher {
 public:
  enum class Manner {
    prompt,    // someone is waiting: goes round a member that is slow
    patient,   // waits the whole I/O timeout, since going round would cost more reading
    thorough,  // patient, and reads each head from its member even if it is cached
  };

  FragmentFetcher(StripeStore& store, const StripeRecord& record, Manner manner);

  // The nodes that are worth asking now.
  [[nodiscard]] codec::NodeSet usable() const { return usable_; }

  // Those whose members can be reached, and are no farther away than this.
  [[nodiscard]] codec::NodeSet within(Distance distance) const;

  // For a read of this size that someone waits for: passes over the members that lag, and over the far ones
  // if the near can do without them.
  void prefer_quick_members(std::uint64_t bytes);

  // Adds the nodes that were passed over: on far, slow, failed or retired members, or with a damaged head.
  // False if there are none.
  bool try_harder();
  // Adds those of `nodes` that were passed over.
  void insist_on(codec::NodeSet nodes);

  // Fills pieces of usable nodes, all at once, and returns the parts of them that do not hold verified bytes.
  // A piece that a late read could still land in is given new memory.
  std::vector<Piece> fetch(std::span<Piece* const> pieces);

  // For asking a usable node for something other than its stored bytes, and noting how that went.
  [[nodiscard]] const StripeRecord& record() const { return record_; }
  [[nodiscard]] Backend& backend(unsigned node) const { return *links_[node].backend; }
  [[nodiscard]] Deadline deadline() const { return store_.members().deadline(); }
  void count_read(unsigned node, std::uint64_t bytes) { bytes_read_[links_[node].id] += bytes; }
  void give_up_on(unsigned node, const Error& error);
  // Its member is not asked to combine again while the pool is open.
  void distrust_sums(unsigned node);
  [[nodiscard]] codec::NodeSet distrusted() const;

  // Nodes that gave errors or wrong bytes.
  [[nodiscard]] codec::NodeSet damaged() const { return damaged_; }
  [[nodiscard]] const std::map<MemberId, std::uint64_t>& bytes_read() const { return bytes_read_; }

 private:
  struct Request;
  using Outcomes = std::vector<Result<std::size_t>>;

  [[nodiscard]] std::uint64_t body_offset(const Piece& piece) const;
  void pass_over(codec::NodeSet nodes);
  void start(Request& request);
  void finish(Request& request, Deadline deadline, std::vector<Piece>& bad);
  void verify(const Request& request, const Outcomes& outcomes, std::vector<Piece>& bad);
  void note_error(unsigned node, const Error& error);
  bool restore_head(unsigned node);

  StripeStore& store_;
  const StripeRecord& record_;
  Manner manner_;
  bool trying_harder_ = false;
  std::uint64_t paced_bytes_ = 0;  // the size of the read whose members are being timed
  std::vector<Members::Link> links_;
  std::vector<Buffer> heads_;
  codec::NodeSet usable_;
  codec::NodeSet passed_over_;
  codec::NodeSet bad_heads_;
  codec::NodeSet damaged_;
  std::map<MemberId, std::uint64_t> bytes_read_;
};

}  // namespace rcfs
