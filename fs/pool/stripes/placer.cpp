#include "rcfs/fs/pool/stripes/placer.h"

#include <algorithm>
#include <tuple>

#include "rcfs/fs/pool/sizing.h"

namespace rcfs {
namespace {

using Room = Members::Room;

// Moves rooms from `left` to `chosen` until that has `count`. `rank` is given a room and the number of chosen
// ones on its disk; the lowest goes first.
template <typename Rank>
void choose_by(std::vector<Room>& left, std::vector<Room>& chosen, std::size_t count, const Rank& rank) {
  while (chosen.size() < count && !left.empty()) {
    const auto best = std::ranges::min_element(left, {}, [&](const Room& room) {
      return rank(room, std::ranges::count(chosen, room.disk, &Room::disk));
    });
    chosen.push_back(*best);
    left.erase(best);
  }
}

auto nearest_apart(std::uint64_t bytes) {
  return [bytes](const Room& room, std::ptrdiff_t neighbours) {
    const bool full = room.available < bytes;
    return std::tuple(full, full ? 0 : neighbours, full ? Distance::local : room.distance, ~room.available);
  };
}

bool fits(const Room& room, std::uint64_t bytes, std::uint64_t keep) {
  return room.for_stripes() >= bytes + (room.behind ? reserve_when_catching_up(keep) : keep);
}

}  // namespace

Booking& Booking::operator=(Booking&& other) noexcept {
  std::swap(placer_, other.placer_);
  members_.swap(other.members_);
  bytes_.swap(other.bytes_);
  std::swap(least_left_, other.least_left_);
  return *this;
}

Booking::~Booking() {
  if (placer_ != nullptr) placer_->release(*this);
}

Placer::Rooms Placer::unbooked_rooms() {
  Rooms rooms = members_.rooms();
  for (Room& room : rooms) room.available = subtract_or_zero(room.available, booked_[room.id]);
  return rooms;
}

Booking Placer::book(std::span<const Room> chosen, std::uint64_t bytes) {
  Booking booking;
  booking.placer_ = this;
  booking.bytes_.assign(chosen.size(), bytes);
  for (const Room& room : chosen) {
    booking.members_.push_back(room.id);
    booking.least_left_ = std::min(booking.least_left_, subtract_or_zero(room.for_stripes(), bytes));
    booked_[room.id] += bytes;
  }
  return booking;
}

void Placer::release(const Booking& booking) {
  const std::scoped_lock lock(mutex_);
  for (std::size_t i = 0; i < booking.members_.size(); ++i) booked_[booking.members_[i]] -= booking.bytes_[i];
}

void Placer::skew(Booking& booking, std::uint64_t first, std::uint64_t others) {
  std::vector<MemberId>& members = booking.members_;
  if (first == others || members.empty()) return;
  const std::scoped_lock lock(mutex_);
  for (std::size_t i = 0; i < members.size(); ++i) booked_[members[i]] -= booking.bytes_[i];
  std::map<MemberId, std::uint64_t> room_on;
  for (const Room& room : unbooked_rooms()) room_on[room.id] = room.for_stripes();
  std::iter_swap(members.begin(),
                 std::ranges::max_element(members, {}, [&](MemberId id) { return room_on[id]; }));
  booking.least_left_ = UINT64_MAX;
  for (std::size_t i = 0; i < members.size(); ++i) {
    booked_[members[i]] += booking.bytes_[i] = i == 0 ? first : others;
    booking.least_left_ =
        std::min(booking.least_left_, subtract_or_zero(room_on[members[i]], booking.bytes_[i]));
  }
}

Booking Placer::place_data(std::size_t count, std::uint64_t bytes, std::uint64_t seed) {
  const std::scoped_lock lock(mutex_);
  Rooms rooms = unbooked_rooms();
  if (rooms.size() <= count) return book(rooms, bytes);
  std::vector<Berth> berths;
  berths.reserve(rooms.size());
  for (const Room& room : rooms)
    berths.push_back({subtract_or_zero(room.for_stripes(), reserve_) / bytes, room.disk});
  Rooms chosen;
  for (const std::size_t i : choose_set(berths, count, seed)) chosen.push_back(rooms[i]);
  // The cleaner's last stripes go where the most room is, whatever the disks.
  choose_by(rooms, chosen, count, [](const Room& room, std::ptrdiff_t) { return ~room.available; });
  return book(chosen, bytes);
}

Booking Placer::place_journal(std::size_t count, std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  Rooms rooms = unbooked_rooms();
  Rooms chosen;
  choose_by(rooms, chosen, count, nearest_apart(bytes));
  return book(chosen, 0);
}

Booking Placer::place_catalog(std::size_t count, std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  Rooms rooms = unbooked_rooms();
  Rooms chosen;
  const auto first = std::ranges::min_element(rooms, {}, &Room::distance);
  if (first != rooms.end() && first->for_stripes() >= bytes + reserve_) {
    chosen.push_back(*first);
    rooms.erase(first);
  }
  choose_by(rooms, chosen, count, nearest_apart(bytes));
  return book(chosen, bytes);
}

Booking Placer::place_beside(std::size_t count, std::uint64_t bytes, std::span<const MemberId> holders,
                             std::uint64_t keep) {
  const std::scoped_lock lock(mutex_);
  Rooms chosen;
  Rooms left;
  for (const Room& room : unbooked_rooms()) {
    if (std::ranges::count(holders, room.id) > 0) {
      chosen.push_back(room);
    } else if (fits(room, bytes, keep)) {
      left.push_back(room);
    }
  }
  const std::size_t held = chosen.size();
  choose_by(left, chosen, held + count, [&](const Room& room, std::ptrdiff_t neighbours) {
    const auto load = static_cast<double>(booked_[room.id] + bytes);
    return std::tuple(neighbours, !room.rebuilding,
                      load / static_cast<double>(subtract_or_zero(room.for_stripes(), keep) + 1));
  });
  return book(std::span(chosen).subspan(held), bytes);
}

Booking Placer::place_on(MemberId member, std::uint64_t bytes, std::uint64_t keep) {
  const std::scoped_lock lock(mutex_);
  Rooms rooms = unbooked_rooms();
  std::erase_if(rooms, [&](const Room& room) { return room.id != member || !fits(room, bytes, keep); });
  return book(rooms, bytes);
}

}  // namespace rcfs
