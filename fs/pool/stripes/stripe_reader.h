// Gets verified bytes out of one stripe, decoding whatever cannot be read as it is stored.
#pragma once

#include "rcfs/codec/code.h"
#include "rcfs/fs/pool/stripes/combiner.h"

namespace rcfs {

// Serves one operation on one thread. The record must outlive it.
class StripeReader {
 public:
  using Manner = FragmentFetcher::Manner;

  static Result<StripeReader> open(StripeStore& store, const StripeRecord& record, Manner manner);

  // `io_error` if any block of the range is beyond recovery.
  Result<std::vector<Buffer>> read_payload(PayloadOffset offset, std::uint64_t length);

  // The payload, padded with zeros to `size`. `io_error` if part of it is lost, which `lost_runs` then names.
  Result<Buffer> whole_payload(std::uint64_t size);

  // Reads every fragment that can be reached, to learn which are `damaged`.
  void verify_all();

  // These fragments, whole and matching the record, in order of node. What can still be read of them is
  // copied, also from a member that has failed, and only the rest is decoded. `io_error` if the stripe has
  // lost data, which `lost_runs` then names.
  Result<std::vector<FragmentImage>> rebuild(codec::NodeSet nodes);

  struct Successor {
    StripeRecord::Fragment fragment;  // with no holder yet
    FragmentImage image;
  };
  // A functional repair of a fragment that cannot be read at all, checked against the record's fingerprints.
  // Nothing if the code or the helpers do not allow one, which leaves `rebuild`.
  std::optional<Successor> redraw(unsigned node);

  [[nodiscard]] const std::vector<Location>& lost_runs() const { return lost_runs_; }
  [[nodiscard]] codec::NodeSet readable() const { return fetcher_.usable(); }
  [[nodiscard]] codec::NodeSet damaged() const { return fetcher_.damaged(); }
  [[nodiscard]] const std::map<MemberId, std::uint64_t>& bytes_read() const { return fetcher_.bytes_read(); }
  // The part of that which need not leave the helpers, since each combined its own symbols into fewer.
  [[nodiscard]] std::uint64_t bytes_combined_away() const { return combiner_.bytes_saved(); }

 private:
  StripeReader(StripeStore& store, const StripeRecord& record, std::shared_ptr<const codec::Code> code,
               Manner manner);

  [[nodiscard]] std::vector<Piece> payload_pieces(std::uint64_t begin, std::uint64_t end) const;
  [[nodiscard]] std::vector<Piece> fragment_pieces(codec::NodeSet nodes) const;
  std::vector<Piece> fill(std::vector<Piece>& pieces);
  void recover(std::span<const Piece> pieces, std::vector<Piece>& lost);
  [[nodiscard]] std::shared_ptr<const codec::Plan> nearest_plan(std::span<const codec::Symbol> wanted,
                                                                codec::NodeSet available) const;
  bool decode(std::span<const Piece> pieces);
  codec::NodeSet compute(const codec::Plan& plan, std::span<const Piece> pieces);
  bool read_as_stored(const Piece& piece);
  Result<std::vector<FragmentImage>> rebuild_doubting(codec::NodeSet nodes, Combiner::Doubt doubt);
  Result<std::vector<FragmentImage>> encode_anew(codec::NodeSet nodes);
  [[nodiscard]] std::unexpected<Error> loss() const;

  PoolId pool_;
  const StripeRecord& record_;
  std::shared_ptr<const codec::Code> code_;
  FragmentFetcher fetcher_;
  std::vector<Location> lost_runs_;
  Combiner combiner_;
  // Set while helpers may combine. Never for a payload, which nothing could verify afterwards.
  std::optional<Combiner::Doubt> doubt_;
};

}  // namespace rcfs
