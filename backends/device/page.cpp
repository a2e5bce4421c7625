#include "rcfs/backends/device/page.h"

#include <algorithm>

#include "rcfs/backends/device/label.h"
#include "rcfs/base/hash.h"
#include "rcfs/base/wire.h"

namespace rcfs::device {
namespace {

constexpr std::string_view kPageMagic = "rcfspage";
constexpr std::string_view kListMagic = "rcfslist";
// Enough for an object of 4 GiB in single blocks.
constexpr std::size_t kMostListedExtents = std::size_t{1} << 20U;

// Stripe and version are differences from those of `before`, modulo 2^64.
void put_name(WireWriter& writer, const ObjectName& name, const ObjectName& before) {
  writer.byte(std::to_underlying(name.kind));
  writer.signed_number(static_cast<std::int64_t>(name.stripe - before.stripe));
  writer.signed_number(static_cast<std::int64_t>(name.version - before.version)).number(name.index);
}

ObjectName take_name(WireReader& reader, const ObjectName& before) {
  return {static_cast<ObjectKind>(reader.byte()),
          before.stripe + static_cast<std::uint64_t>(reader.signed_number()),
          before.version + static_cast<std::uint64_t>(reader.signed_number()),
          reader.number<std::uint16_t>()};
}

void put_extents(WireWriter& writer, std::span<const Extent> extents) {
  for (const Extent extent : extents) writer.number(extent.start).number(extent.blocks);
}

void take_extents(WireReader& reader, std::size_t count, std::vector<Extent>& extents) {
  for (; count > 0 && reader.ok(); --count) {
    extents.push_back({reader.number(kMostBlocks), reader.number(kMostBlocks)});
    reader.require(extents.back().blocks > 0);
  }
}

void put_link(WireWriter& writer, const ListLink& link) {
  writer.number(link.copies[0]).number(link.copies[1]).word(link.hash);
}

ListLink take_link(WireReader& reader) {
  return {{reader.number(kMostBlocks), reader.number(kMostBlocks)}, reader.word()};
}

void put_entries(WireWriter& writer, std::span<const Entry> entries) {
  ObjectName before = kLowestName;
  for (const Entry& entry : entries) {
    put_name(writer, entry.name, before);
    before = entry.name;
    writer.number(entry.blocks).number(entry.list ? kMostInlineExtents + 1 : entry.extents.size());
    entry.list ? put_link(writer, *entry.list) : put_extents(writer, entry.extents);
  }
}

PageHead take_head(WireReader& reader) {
  reader.require(reader.raw(kPageMagic.size()) == kPageMagic);
  const PageHead head{reader.word(), take_name(reader, kLowestName), take_name(reader, kLowestName)};
  reader.require(head.low < head.high && head.high <= kBeyondNames && head.sequence <= INT64_MAX);
  return head;
}

Result<Buffer> read_list_block(RawDevice& device, const ListLink& link, std::vector<Piece>& mends) {
  Result<Buffer> sound = fail(std::errc::bad_message, "{}: a list of extents is damaged", device.name());
  if (std::ranges::max(link.copies) >= device.blocks()) return sound;
  std::optional<std::uint64_t> damaged;
  for (const std::uint64_t block : link.copies) {
    const Result<Buffer> bytes = device.read_extent({block, 1});
    const bool matches = bytes && hash_bytes(bytes->bytes()) == link.hash;
    if (matches || (!bytes && !sound)) sound = bytes;
    if (!matches) damaged = block;
  }
  if (sound && damaged) mends.push_back({*damaged, *sound});
  return sound;
}

}  // namespace

std::vector<Extent> Entry::footprint() const {
  std::vector<Extent> all = extents;
  all.insert(all.end(), list_blocks.begin(), list_blocks.end());
  return all;
}

std::size_t encoded_size(std::span<const Entry> entries) {
  WireWriter writer;
  put_entries(writer, entries);
  return writer.size();
}

Buffer encode_page(const PageHead& head, std::span<const Entry> entries, std::uint64_t id) {
  WireWriter writer;
  put_name(writer.raw(kPageMagic).word(head.sequence), head.low, kLowestName);
  put_name(writer, head.high, kLowestName);
  put_entries(writer.number(entries.size()), entries);
  return seal_block(writer.take(), id);
}

std::optional<PageHead> decode_page_head(Bytes block, std::uint64_t id) {
  WireReader reader(as_text(block));
  const PageHead head = take_head(reader);
  return reader.ok() && is_sealed(block, id) ? std::optional(head) : std::nullopt;
}

Result<std::vector<Entry>> decode_entries(Bytes block) {
  WireReader reader(as_text(block.first(kSealedBytes)));
  const PageHead head = take_head(reader);
  std::vector<Entry> entries(reader.count());
  const std::size_t size_before = WireReader(reader).rest().size();
  ObjectName before = kLowestName;
  for (Entry& entry : entries) {
    entry.name = take_name(reader, before);
    reader.require(entry.name > std::exchange(before, entry.name) && entry.name.kind != ObjectKind::root &&
                   entry.name >= head.low && entry.name < head.high);
    entry.blocks = reader.number(kMostBlocks);
    if (const std::size_t count = reader.number(kMostInlineExtents + 1); count > kMostInlineExtents) {
      entry.list = take_link(reader);
    } else {
      take_extents(reader, count, entry.extents);
      reader.require(entry.blocks <= blocks_in(entry.extents));
    }
  }
  reader.require(size_before - reader.rest().size() <= kPageRoom);
  RCFS_TRY(reader.finish("page of the table"));
  return entries;
}

std::uint64_t list_size(std::size_t extents) {
  return extents > kMostInlineExtents ? 2 * divide_up(extents, kExtentsInListBlock) : 0;
}

// From the end, since each block holds the hash of the next.
void encode_list(Entry& entry, std::vector<Piece>& pieces) {
  std::vector<std::uint64_t> places;
  for (const Extent extent : entry.list_blocks) {
    for (std::uint64_t block = extent.start; block < extent.end(); ++block) places.push_back(block);
  }
  RCFS_CHECK(places.size() == list_size(entry.extents.size()));
  entry.list.reset();
  const std::size_t count = places.size() / 2;
  for (std::size_t number = count; number-- > 0;) {
    const std::span<const Extent> rest = std::span(entry.extents).subspan(number * kExtentsInListBlock);
    const std::span<const Extent> extents = rest.first(std::min(rest.size(), kExtentsInListBlock));
    WireWriter writer;
    put_extents(writer.raw(kListMagic).number(extents.size()), extents);
    writer.byte(entry.list ? 1 : 0);
    if (entry.list) put_link(writer, *entry.list);
    const Buffer bytes = Buffer::zeroed(kBlockSize);
    copy_bytes(as_bytes(writer.take()), bytes.data());
    entry.list = {{places[number], places[count + number]}, hash_bytes(bytes.bytes())};
    for (const std::uint64_t block : entry.list->copies) pieces.push_back({block, bytes});
  }
}

Status resolve(RawDevice& device, Entry& entry, std::vector<Piece>& mends) {
  if (entry.resolved()) return {};
  std::vector<Extent> extents;
  std::vector<Extent> list_blocks;
  for (std::optional<ListLink> link = entry.list; link;) {
    const Buffer bytes = RCFS_TRY(read_list_block(device, *link, mends));
    for (const std::uint64_t block : link->copies) list_blocks.push_back({block, 1});
    WireReader reader(as_text(bytes.bytes()));
    reader.require(reader.raw(kListMagic.size()) == kListMagic);
    const std::size_t count = reader.number(kExtentsInListBlock);
    take_extents(reader, count, extents);
    link = reader.byte() != 0 ? std::optional(take_link(reader)) : std::nullopt;
    reader.require(count > 0 && extents.size() <= kMostListedExtents);
    reader.require(link || entry.blocks <= blocks_in(extents));
    if (!reader.ok())
      return fail(std::errc::bad_message, "{}: a list of extents is malformed", device.name());
  }
  entry.extents = std::move(extents);
  entry.list_blocks = std::move(list_blocks);
  return {};
}

}  // namespace rcfs::device
