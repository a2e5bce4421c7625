#include "rcfs/fs/pool/members/root_slots.h"

#include <algorithm>

namespace rcfs {
namespace {

ObjectName slot_name(std::uint16_t slot) { return {ObjectKind::root, 0, 0, slot}; }

struct SlotRead {
  Buffer bytes;
  Pending<std::vector<Result<std::size_t>>> pending;

  SlotRead(Backend& backend, std::uint16_t slot, std::uint64_t size)
      : bytes(Buffer::allocate(size)), pending(backend.read(slot_name(slot), {{ObjectOffset{}, bytes}})) {}

  Result<Buffer> wait(Deadline deadline) {
    return bytes.slice(0, RCFS_TRY(RCFS_TRY(pending.wait(deadline)).front()));
  }
};

Result<RootSlot> finish_slot(Backend& backend, std::uint16_t slot, SlotRead& first, Deadline deadline) {
  Buffer bytes = RCFS_TRY(first.wait(deadline));
  if (const std::uint64_t size = root_slot_size(bytes.bytes()); size > kBlockSize) {
    bytes = RCFS_TRY(SlotRead(backend, slot, size).wait(deadline));
  }
  return decode_root_slot(bytes.bytes());
}

}  // namespace

std::optional<std::uint16_t> SlotPair::current() const {
  if (slots[1] && (!slots[0] || slots[1]->sequence > slots[0]->sequence)) return 1;
  if (slots[0]) return 0;
  return std::nullopt;
}

unsigned SlotPair::damaged() const {
  return static_cast<unsigned>(std::ranges::count_if(slots, [](const Result<RootSlot>& slot) {
    return !slot && slot.error().code != std::errc::no_such_file_or_directory;
  }));
}

bool SlotPair::answered() const {
  return std::ranges::any_of(slots, [](const Result<RootSlot>& slot) {
    return slot || slot.error().code == std::errc::bad_message;
  });
}

bool SlotPair::timed_out() const {
  return std::ranges::any_of(slots, [](const Result<RootSlot>& slot) {
    return !slot && (slot.error().code == std::errc::timed_out ||
                     slot.error().code == std::errc::resource_unavailable_try_again);
  });
}

std::vector<SlotPair> read_root_slots(std::span<const std::shared_ptr<Backend>> backends,
                                      std::chrono::milliseconds timeout) {
  std::vector<SlotRead> reads;
  for (const auto& backend : backends) {
    reads.emplace_back(*backend, 0, kBlockSize);
    reads.emplace_back(*backend, 1, kBlockSize);
  }
  std::vector<SlotPair> pairs(backends.size());
  for (std::size_t i = 0; i < backends.size(); ++i) {
    // Each has its own time, since a large slot takes a second read, which a hung neighbour must not eat.
    const Deadline deadline = std::chrono::steady_clock::now() + timeout;
    for (std::uint16_t slot = 0; slot < 2; ++slot) {
      pairs[i].slots.at(slot) = finish_slot(*backends[i], slot, reads[2 * i + slot], deadline);
    }
  }
  return pairs;
}

std::optional<RootSlot> peek_at_root(const Candidate& place, std::chrono::milliseconds timeout) {
  if (!place.holds(Survey::Contents::member)) return std::nullopt;
  const SlotPair pair = read_root_slots({&place.backend, 1}, timeout).front();
  const std::optional<std::uint16_t> current = pair.current();
  return current ? std::optional(*pair.slots.at(*current)) : std::nullopt;
}

void examine_members(Members& members, std::span<const Members::Link> links) {
  std::vector<std::shared_ptr<Backend>> backends;
  backends.reserve(links.size());
  for (const Members::Link& link : links) backends.push_back(link.backend);
  const std::vector<SlotPair> pairs = read_root_slots(backends, members.io_timeout());
  for (std::size_t i = 0; i < links.size(); ++i) {
    if (pairs[i].answered()) {
      members.update(links[i].id, [](Member& member) { member.suspect = false; });
    } else {
      members.fail(links[i].id, pairs[i].slots[0].error());
    }
  }
}

std::uint16_t take_next_slot(Member& member, RootSlot& slot) {
  slot.member = member.entry.id;
  slot.sequence = ++member.slot_sequence;
  member.lacks_root = false;
  return std::exchange(member.next_slot, static_cast<std::uint16_t>(1 - member.next_slot));
}

Pending<void> start_slot_write(Backend& backend, std::uint16_t index, const RootSlot& slot) {
  return backend.write(slot_name(index), ObjectOffset{}, {encode_root_slot(slot)});
}

bool write_root_slots(Members& members, std::span<const MemberId> targets, const Root& root,
                      EpochNumber claimed) {
  RootSlot slot{.member = {}, .sequence = 0, .claimed = claimed, .root = root};
  std::vector<Pending<void>> writes;
  for (const MemberId id : targets) {
    std::uint16_t index = 0;
    std::shared_ptr<Backend> backend;
    members.update(id, [&](Member& member) {
      backend = member.backend;
      index = take_next_slot(member, slot);
    });
    writes.push_back(backend != nullptr
                         ? start_slot_write(*backend, index, slot)
                         : Pending<void>::finished(fail(std::errc::io_error, "it is out of reach")));
  }
  members.note_write();
  const Deadline deadline = members.deadline();
  bool all = true;
  for (std::size_t i = 0; i < targets.size(); ++i) {
    if (const Status written = writes[i].wait(deadline); !written) {
      members.fail(targets[i], written.error());
      all = false;
    }
  }
  return all;
}

}  // namespace rcfs
