// The pages of the table, which say where each object lies, and the lists of extents that do not fit in them.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "rcfs/backends/backend.h"
#include "rcfs/backends/device/raw_device.h"

namespace rcfs::device {

inline constexpr std::size_t kMostInlineExtents = 64;
inline constexpr std::size_t kExtentsInListBlock = 250;

// Names one block of a list, which is kept twice.
struct ListLink {
  std::array<std::uint64_t, 2> copies{};
  std::uint64_t hash = 0;

  friend bool operator==(const ListLink&, const ListLink&) = default;
};

struct Entry {
  ObjectName name;
  std::uint64_t blocks = 0;     // its length. The extents of a log may have room for more
  std::vector<Extent> extents;  // with a list, empty until that has been read
  std::optional<ListLink> list;
  std::vector<Extent> list_blocks;  // known with the extents

  [[nodiscard]] bool resolved() const { return !list || !extents.empty(); }
  // All the blocks that it takes.
  [[nodiscard]] std::vector<Extent> footprint() const;

  friend bool operator==(const Entry&, const Entry&) = default;
};

// The table holds no roots, so the first has room below every name in it.
inline constexpr ObjectName kLowestName{.kind = ObjectKind::root};
inline constexpr ObjectName kBeyondNames{.kind = static_cast<ObjectKind>(4)};

// Speaks for the names in [low, high), unless a page with a higher sequence does.
struct PageHead {
  std::uint64_t sequence = 0;
  ObjectName low = kLowestName;
  ObjectName high = kBeyondNames;

  friend bool operator==(const PageHead&, const PageHead&) = default;
};

// Entries are sorted by name. They fit a page if their `encoded_size` is at most this.
inline constexpr std::size_t kPageRoom = kSealedBytes - 80;
[[nodiscard]] std::size_t encoded_size(std::span<const Entry> entries);

// `id` is the label's.
[[nodiscard]] Buffer encode_page(const PageHead& head, std::span<const Entry> entries, std::uint64_t id);
// None unless the block is a page with a sound hash.
[[nodiscard]] std::optional<PageHead> decode_page_head(Bytes block, std::uint64_t id);
// For a block that has a head. Whether the extents lie on the device is not checked.
[[nodiscard]] Result<std::vector<Entry>> decode_entries(Bytes block);

// How many blocks the list of so many extents takes, with both its copies.
[[nodiscard]] std::uint64_t list_size(std::size_t extents);
// Gives the entry a list in its `list_blocks`, and appends what must be written for that.
void encode_list(Entry& entry, std::vector<Piece>& pieces);
// Reads the entry's list, if it has one, and appends what would make its copies agree. `bad_message` if a
// block of it is damaged in both.
[[nodiscard]] Status resolve(RawDevice& device, Entry& entry, std::vector<Piece>& mends);

}  // namespace rcfs::device
