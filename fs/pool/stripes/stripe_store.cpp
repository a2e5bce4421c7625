#include "rcfs/fs/pool/stripes/stripe_store.h"

#include <algorithm>
#include <map>

#include "rcfs/base/hash.h"
#include "rcfs/base/log.h"
#include "rcfs/codec/fingerprint.h"
#include "rcfs/fs/pool/sizing.h"
#include "rcfs/fs/pool/stripes/stripe_reader.h"

namespace rcfs {
namespace {

// Damage beyond this many stripes at once waits for the next read of it, or for a scrub.
constexpr std::size_t kMostDamagedNoted = 4096;

// The last nodes hold parity, so they go to the farthest members, and are those left out when members are
// away. Among equals the roles rotate, to spread the reads.
void assign_roles(std::span<MemberId> targets, StripeId id, const Members& members) {
  std::map<Distance, std::vector<MemberId>> by_distance;
  for (const MemberId target : targets) {
    const Members::Link link = members.link(target);
    by_distance[link.backend != nullptr ? link.backend->distance() : Distance::local].push_back(target);
  }
  for (auto next = targets.begin(); const auto& [distance, equals] : by_distance) {
    const auto first = equals.begin() + static_cast<std::ptrdiff_t>(id.value % equals.size());
    next = std::rotate_copy(equals.begin(), first, equals.end(), next);
  }
}

}  // namespace

std::vector<StoredObject> objects_of(const StripeRecord& record) {
  std::vector<StoredObject> objects;
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    const MemberId holder = record.fragments[node].holder;
    if (holder != kNoMember) objects.push_back({holder, record.object(node)});
  }
  return objects;
}

StripeStore::StripeStore(PoolId pool, Members& members, std::uint64_t head_cache_bytes)
    : pool_(pool), members_(members), placer_(members), heads_(head_cache_bytes) {}

void StripeStore::start_epoch(EpochNumber epoch) {
  last_version_ = std::uint64_t{epoch.value} << kVersionSerialBits;
  if (first_version_ == 0) first_version_ = last_version_.load();
}

Version StripeStore::next_version() {
  const Version version(++last_version_);
  RCFS_CHECK(epoch_of(version) != EpochNumber{});
  return version;
}

Booking StripeStore::place(StripeId id, const Coding& coding) {
  if (id == StripeId{}) return placer_.place_catalog(coding.code.n, coding.fragment_size());
  Booking booking = placer_.place_data(coding.code.n, coding.fragment_size(), next_version().value);
  placer_.skew(booking, coding.fragment_size(0), coding.fragment_size(coding.code.n - 1));
  return booking;
}

Result<StripeRecord> StripeStore::write(StripeId id, const Coding& coding, const Buffer& payload,
                                        std::uint64_t length, const Booking& booking) {
  RCFS_TRY(members_.check_writable());
  StripeRecord record{id, next_version(), coding, length, {}};
  if (coding.code.kind == codec::CodeKind::functional)
    record.fingerprints = codec::fingerprints_of(payload.bytes(), coding.symbol_size);
  std::vector<FragmentImage> images = RCFS_TRY(encode_fragments(pool_, record, payload));
  for (const FragmentImage& image : images)
    record.fragments.push_back({kNoMember, hash_bytes(image.head.bytes())});

  // A whole copy stays where it was booked.
  std::vector<MemberId> targets = booking.members();
  const std::size_t fixed = std::min<std::size_t>(codec::shape_of(coding.code).whole_copies, targets.size());
  assign_roles(std::span(targets).subspan(fixed), id, members_);
  std::vector<FragmentWrite> writes;
  writes.reserve(targets.size());
  for (unsigned node = 0; node < targets.size(); ++node) {
    writes.push_back({node, targets[node], std::move(images[node])});
  }
  bool out_of_space = false;
  const codec::NodeSet stored = put(record, std::move(writes), out_of_space);

  Status outcome = members_.check_writable();
  // Deleting takes a checkpoint, so the catalog gives up its extra copy before a full disk can prevent that.
  const bool has_enough_copies = record.holds_catalog() && stored.count() > members_.wanted_losses();
  if (outcome && out_of_space && !has_enough_copies) {
    const std::vector<MemberId> holders = record.holders();
    const auto full = std::ranges::find_if(
        targets, [&](MemberId target) { return std::ranges::count(holders, target) == 0; });
    outcome = fail(std::errc::no_space_on_device, "the disk of {} is full; free some space on it",
                   full != targets.end() ? members_.location(*full) : "a backend");
  }
  if (outcome && stored.count() < coding.code.k) {
    outcome = fail(std::errc::io_error, "only {} backends took a stripe that needs {}", stored.count(),
                   coding.code.k);
  }
  if (outcome) return record;
  remove(objects_of(record));
  return std::unexpected(outcome.error());
}

Result<StripeRecord> StripeStore::write_mirrored(Bytes bytes) {
  if (bytes.size() > kLargestBody) {
    return fail(std::errc::file_too_large, "a catalog file of {} bytes is too large", bytes.size());
  }
  const Attendance attendance = members_.attendance();
  const Coding coding =
      catalog_coding(members_.wanted_losses(), attendance.total - attendance.leaving, bytes.size());
  const Buffer payload = Buffer::zeroed(coding.capacity());
  copy_bytes(bytes, payload.data());
  return write(StripeId{}, coding, payload, bytes.size(), place(StripeId{}, coding));
}

codec::NodeSet StripeStore::put(StripeRecord& record, std::vector<FragmentWrite> writes, bool& out_of_space) {
  std::vector<MemberId> taken = record.holders();
  for (const FragmentWrite& write : writes) taken.push_back(write.target);
  codec::NodeSet stored;
  codec::NodeSet met_full_disk;
  std::vector<Booking> bookings;
  while (!writes.empty()) {
    std::vector<Pending<void>> puts;
    for (const FragmentWrite& write : writes) {
      const Members::Link link = members_.link(write.target);
      puts.push_back(link.online ? link.backend->put(record.object(write.node), write.image.parts())
                                 : Pending<void>::finished(fail(std::errc::io_error, "it is out of reach")));
    }
    const Deadline deadline = members_.deadline();
    std::vector<FragmentWrite> again;
    for (std::size_t i = 0; i < writes.size(); ++i) {
      FragmentWrite& write = writes[i];
      const std::uint64_t size = record.coding.fragment_size(write.node);
      const Status outcome = puts[i].wait(deadline);
      members_.wrote(write.target, size, outcome);
      if (outcome) {
        record.fragments[write.node].holder = write.target;
        stored.set(write.node);
        continue;
      }
      if (outcome.error().code == std::errc::no_space_on_device) met_full_disk.set(write.node);
      const Booking& booking = bookings.emplace_back(placer_.place_beside(1, size, taken, 0));
      for (const MemberId other : booking.members()) {
        taken.push_back(other);
        again.push_back({write.node, other, std::move(write.image)});
      }
    }
    writes = std::move(again);
  }
  out_of_space = (met_full_disk & ~stored).any();
  return stored;
}

Result<std::vector<Buffer>> StripeStore::read(const StripeRecord& record, PayloadOffset offset,
                                              std::uint64_t length) {
  const Traffic::Request request(traffic_);
  StripeReader reader = RCFS_TRY(StripeReader::open(*this, record, StripeReader::Manner::prompt));
  Result<std::vector<Buffer>> bytes = reader.read_payload(offset, length);
  if (reader.damaged().any() && note_damaged({record.id, record.version})) blame(record, reader.damaged());
  return bytes;
}

void StripeStore::blame(const StripeRecord& record, codec::NodeSet nodes) {
  for (unsigned node = 0; node < record.fragments.size(); ++node) {
    if (!nodes[node]) continue;
    const MemberId holder = record.fragments[node].holder;
    members_.update(holder, [](Member& member) { ++member.entry.errors; });
    log_event(
        Severity::warning,
        fmt::format("{}: fragment {} of {} is damaged", members_.location(holder), node,
                    record.holds_catalog() ? "a catalog stripe" : fmt::format("stripe {}", record.id.value)));
  }
}

void StripeStore::remove(std::span<const StoredObject> objects) {
  std::map<MemberId, std::vector<ObjectName>> names;
  for (const StoredObject& object : objects) names[object.member].push_back(object.name);
  // Each request must fit the I/O timeout on a slow disk.
  constexpr std::size_t kMostAtOnce = 64;
  while (!names.empty()) {
    members_.note_write();
    std::vector<std::pair<MemberId, Pending<void>>> removals;
    for (auto& [member, left] : names) {
      const Members::Link link = members_.link(member);
      const std::size_t keep = link.online ? subtract_or_zero(left.size(), kMostAtOnce) : 0;
      if (link.online) {
        removals.emplace_back(member,
                              link.backend->remove({left.begin() + std::ptrdiff_t(keep), left.end()}));
      }
      left.resize(keep);
    }
    std::erase_if(names, [](const auto& entry) { return entry.second.empty(); });
    const Deadline deadline = members_.deadline();
    for (auto& [id, removal] : removals) {
      const Status removed = removal.wait(deadline);
      if (removed) continue;
      if (removed.error().code == std::errc::timed_out) members_.fail(id, removed.error());
      members_.update(id, [](Member& member) { member.suspect = member.entry.needs_audit = true; });
    }
  }
}

std::set<StripeStore::StripeName> StripeStore::take_damaged() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(damaged_, {});
}

bool StripeStore::note_damaged(StripeName stripe) {
  const std::scoped_lock lock(mutex_);
  return damaged_.size() < kMostDamagedNoted && damaged_.insert(stripe).second;
}

Buffer StripeStore::find_head(std::uint64_t head_hash) {
  const std::scoped_lock lock(mutex_);
  const Buffer* head = heads_.find(head_hash);
  return head != nullptr ? *head : Buffer{};
}

void StripeStore::keep_head(std::uint64_t head_hash, const Buffer& head) {
  const std::scoped_lock lock(mutex_);
  heads_.insert(head_hash, head, head.size() + kBlockSize);  // alignment wastes up to a block
}

}  // namespace rcfs
