#include "rcfs/backends/ssh/call.h"

#include <algorithm>
#include <climits>

#include "rcfs/backends/request.h"

namespace rcfs::ssh {
namespace {

constexpr std::uint64_t kWeightOfItem = 64;
constexpr std::uint64_t kWeightOfListing = 4 * kMiB;
// What a call or an answer can hold beyond its weight: a path, or the text of an error.
constexpr std::uint64_t kUnweighed = 16 * kKiB;
constexpr std::uint64_t kLargestRecipe = kLargestParcelHead / 2;
constexpr std::uint64_t kLastBlock = UINT64_MAX / kBlockSize;
// No log is longer, and so no sum of an offset and a size overflows.
constexpr std::uint64_t kLastBlockWritten = kLastBlock / 4;

void write_name(WireWriter& writer, const ObjectName& name) {
  writer.number(std::to_underlying(name.kind)).number(name.stripe).number(name.version).number(name.index);
}

template <typename Enum>
Enum read_enum(WireReader& reader, Enum last) {
  return static_cast<Enum>(reader.number(static_cast<std::uint64_t>(last)));
}

ObjectName read_name(WireReader& reader) {
  const ObjectKind kind = read_enum(reader, ObjectKind::data);
  const bool is_root = kind == ObjectKind::root;
  const bool is_fragment = !is_root && kind != ObjectKind::journal;
  return {kind, reader.number(is_fragment ? UINT64_MAX : 0), reader.number(is_root ? 0 : UINT64_MAX),
          reader.number<std::uint16_t>(is_fragment ? UINT16_MAX : (is_root ? 1 : 0))};
}

std::size_t read_item_count(WireReader& reader) {
  const std::size_t count = reader.count();
  reader.require(count <= kMostItems);
  return reader.ok() ? count : 0;
}

bool names_an_object(Verb verb) {
  return verb == Verb::read || verb == Verb::compute || verb == Verb::put || verb == Verb::write;
}

std::uint64_t bytes_moved(const SshCall& call) {
  std::uint64_t bytes = size_of(call.body) + call.size;
  for (const SshCall::Span& span : call.spans) bytes += span.size;
  return bytes;
}

}  // namespace

bool SshCall::is_within_limits() const {
  return bytes_moved(*this) <= kLargestParcelBody && spans.size() + names.size() <= kMostItems &&
         recipe.size() <= kLargestRecipe;
}

std::uint64_t SshCall::weight() const {
  if (verb == Verb::list) return kWeightOfListing;
  return bytes_moved(*this) + recipe.size() + (spans.size() + names.size()) * kWeightOfItem;
}

Track SshCall::track() const {
  if (verb == Verb::write) return Track::commit;
  if (weight() + kUnweighed <= kLargestSmallParcel) return Track::small;
  return verb == Verb::put || verb == Verb::remove ? Track::upload : Track::download;
}

std::uint64_t TrackLoad::largest_answer(Track track) const {
  if (calls == 0) return 0;
  if (track == Track::commit || track == Track::upload) return kUnweighed;
  // A listing can be longer than it weighs.
  return std::max(weight + kUnweighed, track == Track::download ? kLargestParcelHead : 0);
}

void write_names(WireWriter& writer, std::span<const ObjectName> names) {
  writer.number(names.size());
  for (const ObjectName& name : names) write_name(writer, name);
}

std::vector<ObjectName> read_names(WireReader& reader) {
  std::vector<ObjectName> names(read_item_count(reader));
  for (ObjectName& name : names) name = read_name(reader);
  return names;
}

Parcel encode_call(const SshCall& call) {
  WireWriter writer;
  writer.number(call.id).number(std::to_underlying(call.verb));
  if (names_an_object(call.verb)) write_name(writer, call.name);
  switch (call.verb) {
    case Verb::open:
      writer.text(call.path).number(static_cast<std::uint64_t>(call.patience.count()));
      break;
    case Verb::lock:
      writer.number(static_cast<std::uint64_t>(call.access));
      break;
    case Verb::read:
      writer.number(call.spans.size());
      for (const auto& [offset, size] : call.spans)
        writer.number(offset.value / kBlockSize).number(size / kBlockSize);
      break;
    case Verb::compute:
      writer.text(call.recipe).number(call.size);
      break;
    case Verb::write:
      writer.number(call.offset.value / kBlockSize);
      break;
    case Verb::remove:
      write_names(writer, call.names);
      break;
    case Verb::list:
      writer.number(std::to_underlying(call.kind)).number(call.shard);
      break;
    default:
      break;
  }
  return {call.track(), writer.take(), call.body, {}};
}

Result<SshCall> decode_call(Parcel parcel) {
  WireReader reader(parcel.head);
  SshCall call;
  call.id = reader.number();
  call.verb = read_enum(reader, Verb::settle);
  if (names_an_object(call.verb)) call.name = read_name(reader);
  switch (call.verb) {
    case Verb::open:
      call.path = reader.text();
      call.patience = std::chrono::milliseconds(reader.number(kMostPatience.count()));
      reader.require(!call.path.empty() && call.path.size() < PATH_MAX && !call.path.contains('\0'));
      reader.require(call.patience >= kLeastPatience);
      break;
    case Verb::lock:
      call.access = read_enum(reader, Access::read_write);
      break;
    case Verb::read:
      call.spans.resize(read_item_count(reader));
      for (auto& [offset, size] : call.spans) {
        offset = ObjectOffset(reader.number(kLastBlock) * kBlockSize);
        size = reader.number(kLargestParcelBody / kBlockSize) * kBlockSize;
      }
      break;
    case Verb::compute:
      call.recipe = reader.text();
      call.size = reader.number(kLargestParcelBody);
      break;
    case Verb::write:
      reader.require(call.name.kind == ObjectKind::root || call.name.kind == ObjectKind::journal);
      call.offset = ObjectOffset(reader.number(call.name.kind == ObjectKind::root ? 0 : kLastBlockWritten) *
                                 kBlockSize);
      break;
    case Verb::remove:
      call.names = read_names(reader);
      break;
    case Verb::list:
      call.kind = read_enum(reader, ObjectKind::data);
      call.shard = reader.number<unsigned>(list_shards(call.kind) - 1);
      break;
    default:
      break;
  }
  call.body = std::move(parcel.body);
  reader.require(call.body.empty() || call.verb == Verb::put || call.verb == Verb::write);
  reader.require(size_of(call.body) % kBlockSize == 0);
  reader.require(call.is_within_limits() && call.track() == parcel.track);
  RCFS_TRY(reader.finish("request from the client"));
  return call;
}

}  // namespace rcfs::ssh
