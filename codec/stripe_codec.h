// The codec's installed interface: one stripe, in memory. docs/library.md explains it.
//
// Objects are immutable, cheap to copy and thread-safe. Nothing here has a checksum: bytes that are wrong,
// and of the right size, give wrong results.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "rcfs/base/result.h"
#include "rcfs/codec/code_spec.h"

namespace rcfs::codec {

inline constexpr std::size_t kLargestPayload = std::size_t{1} << 30U;

// What one node holds or has sent.
struct NodeBytes {
  unsigned node = 0;
  std::span<const std::byte> bytes;
};

struct FragmentRange {
  std::size_t offset = 0;
  std::size_t length = 0;
};

class Repair;

class StripeCodec {
 public:
  // For payloads of exactly this size. `coefficients` is what coefficients() gave, if it was not empty.
  static Result<StripeCodec> make(const CodeSpec& spec, std::size_t payload_size,
                                  std::span<const std::string> coefficients = {});

  [[nodiscard]] const CodeSpec& spec() const;
  [[nodiscard]] std::size_t payload_size() const;
  // 0 for a node that the code lacks.
  [[nodiscard]] std::size_t fragment_size(unsigned node) const;
  // Empty until a `functional` stripe is repaired. From then on it must be stored with the stripe.
  [[nodiscard]] std::span<const std::string> coefficients() const;

  // The n fragments, in order of node.
  [[nodiscard]] Result<std::vector<std::vector<std::byte>>> encode(std::span<const std::byte> payload) const;

  // The payload, from any k fragments or more, in any order.
  [[nodiscard]] Result<std::vector<std::byte>> decode(std::span<const NodeBytes> fragments) const;

  // The cheapest way to replace `lost`: from d of the available nodes where the code allows, else from k.
  [[nodiscard]] Result<Repair> plan_repair(unsigned lost, std::span<const unsigned> available) const;

 private:
  friend class Repair;
  struct State;
  explicit StripeCodec(std::shared_ptr<const State> state);

  std::shared_ptr<const State> state_;
};

// The same arguments give the same repair on any machine with this version of the library, so each helper can
// plan it for itself.
class Repair {
 public:
  [[nodiscard]] std::vector<unsigned> helpers() const;

  // What a helper reads of its fragment, in rising order. Empty for any other node.
  [[nodiscard]] std::vector<FragmentRange> reads(unsigned helper) const;

  // What it sends, given those ranges one after another. No longer than they are.
  [[nodiscard]] Result<std::vector<std::byte>> contribute(unsigned helper,
                                                          std::span<const std::byte> bytes_read) const;

  // The new fragment, from what every helper has sent, in any order.
  [[nodiscard]] Result<std::vector<std::byte>> rebuild(std::span<const NodeBytes> contributions) const;

  // The codec of the stripe once it holds the new fragment. Only for `functional` does it differ.
  [[nodiscard]] StripeCodec codec_after() const;

 private:
  friend class StripeCodec;
  struct State;
  explicit Repair(std::shared_ptr<const State> state);

  std::shared_ptr<const State> state_;
};

}  // namespace rcfs::codec
