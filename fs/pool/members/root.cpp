#include "rcfs/fs/pool/members/root.h"

#include <algorithm>

#include "rcfs/base/hash.h"
#include "rcfs/fs/pool/options.h"
#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

// The envelope is the same in every format version: magic, version, body length, body, hash of all that.
constexpr std::string_view kRootMagic = "rcfsroot";
constexpr std::uint64_t kPrefixSize = 24;
constexpr std::uint64_t kEnvelopeSize = kPrefixSize + 8;

constexpr std::array kMemberFlags{&MemberEntry::knows_all_writes, &MemberEntry::behind,
                                  &MemberEntry::needs_audit,      &MemberEntry::rebuilding,
                                  &MemberEntry::retired,          &MemberEntry::dropped,
                                  &MemberEntry::leaving,          &MemberEntry::rolled_back};
constexpr std::array kRootFlags{&Root::catalog_damaged, &Root::quorum_waived, &Root::recoding,
                                &Root::rebalancing};

template <typename T, std::size_t N>
void write_flags(WireWriter& writer, const T& owner, const std::array<bool T::*, N>& fields) {
  std::uint64_t flags = 0;
  for (std::size_t bit = 0; bit < N; ++bit) {
    if (owner.*fields[bit]) flags |= 1U << bit;
  }
  writer.number(flags);
}

template <typename T, std::size_t N>
void read_flags(WireReader& reader, T& owner, const std::array<bool T::*, N>& fields) {
  const std::uint64_t flags = reader.number((1U << N) - 1);
  for (std::size_t bit = 0; bit < N; ++bit) owner.*fields[bit] = (flags >> bit & 1U) != 0;
}

void write_stamp(WireWriter& writer, const Stamp& stamp) {
  writer.number(stamp.epoch.value).number(stamp.generation).word(stamp.nonce);
}

Stamp read_stamp(WireReader& reader) {
  return {EpochNumber(reader.number<std::uint32_t>(kLastEpoch.value)), reader.number(), reader.word()};
}

MemberId read_member_id(WireReader& reader) {
  const MemberId id(reader.number<std::uint32_t>());
  reader.require(id != kNoMember);
  return id;
}

void write_member(WireWriter& writer, const MemberEntry& member) {
  writer.number(member.id.value).text(member.location).number(member.errors);
  write_stamp(writer, member.last_sent);
  writer.number(static_cast<std::uint64_t>(member.time_away.count()));
  write_flags(writer, member, kMemberFlags);
}

MemberEntry read_member(WireReader& reader) {
  MemberEntry member;
  member.id = read_member_id(reader);
  member.location = reader.text();
  reader.require(member.location.size() <= kLongestLocation);
  member.errors = reader.number();
  member.last_sent = read_stamp(reader);
  constexpr std::uint64_t kCentury = std::uint64_t{100} * 366 * 86'400'000;
  member.time_away = std::chrono::milliseconds(std::min(reader.number(), kCentury));
  read_flags(reader, member, kMemberFlags);
  return member;
}

void write_root(WireWriter& writer, const Root& root) {
  writer.word(root.pool.value);
  write_stamp(writer, root.stamp);
  root.full_coding.write_to(writer);
  write_flags(writer.number(root.losses), root, kRootFlags);
  writer.number(root.members.size());
  for (const MemberEntry& member : root.members) write_member(writer, member);
  writer.number(root.checkpoint ? 1 : 0);
  if (root.checkpoint) root.checkpoint->write_to(writer);
  writer.number(root.journal ? root.journal->members.size() : 0);
  if (root.journal) {
    for (const MemberId member : root.journal->members) writer.number(member.value);
    writer.number(root.journal->version.value).word(root.journal->seed);
  }
}

Root read_root(WireReader& reader) {
  Root root;
  root.pool = PoolId(reader.word());
  root.stamp = read_stamp(reader);
  root.full_coding = Coding::read_from(reader, kLargestBody, kLargestCodedData);
  root.losses = reader.number<unsigned>(root.full_coding.losses());
  read_flags(reader, root, kRootFlags);
  // Each member may have a retired one beside it.
  for (std::uint64_t left = reader.number(2 * kMaxMembers + kMostDroppedMembers); left > 0 && reader.ok();
       --left) {
    MemberEntry member = read_member(reader);
    reader.require(root.find(member.id) == nullptr && (member.retired || !member.dropped));
    root.members.push_back(std::move(member));
  }
  const auto active = std::ranges::count_if(
      root.members, [](const MemberEntry& member) { return !member.retired && !member.leaving; });
  reader.require(std::cmp_greater_equal(active, root.full_coding.code.n) && root.losses > 0);
  if (reader.number(1) == 1) {
    root.checkpoint = StripeRecord::read_from(reader);
    reader.require(root.checkpoint->holds_catalog());
  }
  if (const std::uint64_t copies = reader.number(kMaxMembers); copies > 0) {
    JournalLog& log = root.journal.emplace();
    while (log.members.size() < copies) log.members.push_back(read_member_id(reader));
    log.version = Version(reader.number());
    log.seed = reader.word();
  }
  return root;
}

}  // namespace

const MemberEntry* Root::find(MemberId id) const {
  const auto found = std::ranges::find(members, id, &MemberEntry::id);
  return found == members.end() ? nullptr : &*found;
}

Buffer encode_root_slot(const RootSlot& slot) {
  WireWriter body;
  body.number(0);  // the names of the features that a reader must know: none yet
  body.number(slot.member.value).number(slot.sequence).number(slot.claimed.value);
  write_root(body, slot.root);

  WireWriter envelope;
  envelope.raw(kRootMagic).word(kFormatVersion).word(body.size());
  std::string bytes = envelope.raw(body.take()).take();
  bytes += WireWriter().word(hash_bytes(as_bytes(bytes))).take();
  bytes.resize(round_up(bytes.size(), kBlockSize));
  RCFS_CHECK(bytes.size() <= kLargestRootSlot);
  return Buffer::copy_of(as_bytes(bytes));
}

std::uint64_t root_slot_size(Bytes first_block) {
  WireReader reader(as_text(first_block));
  reader.require(reader.raw(kRootMagic.size()) == kRootMagic);
  reader.word();
  const std::uint64_t body_size = reader.word();
  return body_size > kLargestRootSlot - kEnvelopeSize ? kBlockSize
                                                      : round_up(body_size + kEnvelopeSize, kBlockSize);
}

Result<RootSlot> decode_root_slot(Bytes bytes) {
  WireReader envelope(as_text(bytes));
  envelope.require(envelope.raw(kRootMagic.size()) == kRootMagic);
  const std::uint64_t version = envelope.word();
  const std::string_view body = envelope.raw(envelope.word());
  const std::uint64_t hash = envelope.word();
  if (!envelope.ok() || hash != hash_bytes(bytes.first(kPrefixSize + body.size()))) {
    if (version == kFormatVersion || version == 0) return fail(std::errc::bad_message, "its root is damaged");
    return fail(std::errc::bad_message, "its root is damaged, or of the unknown format version {}", version);
  }
  if (version != kFormatVersion) {
    return fail(std::errc::not_supported, "it has format version {}, and this rcfs knows only version {}",
                version, kFormatVersion);
  }
  WireReader reader(body);
  if (reader.count() > 0) {
    return fail(std::errc::not_supported, "it needs the feature '{}', which this rcfs lacks",
                reader.text().substr(0, 64));
  }
  RootSlot slot;
  slot.member = read_member_id(reader);
  slot.sequence = reader.number(std::numeric_limits<std::int64_t>::max());
  slot.claimed = EpochNumber(reader.number<std::uint32_t>(kLastEpoch.value));
  slot.root = read_root(reader);
  reader.require(slot.claimed >= slot.root.stamp.epoch);
  RCFS_TRY(reader.finish("root"));
  return slot;
}

}  // namespace rcfs
