// What a helper on another machine is asked to do with a fragment: verify some symbols, and send their sums.
#pragma once

#include "rcfs/backends/backend.h"
#include "rcfs/codec/split_plan.h"

namespace rcfs {

// The helper needs neither the stripe's record nor its code.
struct Recipe {
  std::uint64_t head_size = 0;
  std::uint64_t head_hash = 0;
  std::uint64_t symbol_size = 0;
  // The window of each symbol.
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  codec::Share share;  // its node is not sent

  [[nodiscard]] std::uint64_t bytes_read() const { return head_size + share.indexes.size() * length; }
  [[nodiscard]] std::uint64_t bytes_sent() const { return share.rows() * length; }

  [[nodiscard]] std::string encode() const;
  // Safe on any bytes. What it yields names no more than a fragment can hold.
  static Result<Recipe> decode(std::string_view bytes);
};

// The share's rows, one after another, from as many equal windows in `symbols` as it has indexes.
Buffer sums_of(const codec::Share& share, std::span<const std::byte* const> symbols, std::uint64_t length);

// The helper's part. `bad_message` unless every block that it reads matches the head, and that the recipe.
Result<Buffer> follow_recipe(Backend& backend, const ObjectName& name, std::string_view encoded);

}  // namespace rcfs
