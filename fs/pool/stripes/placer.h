// Chooses the members for what is about to be written, and keeps count of the room that this will take.
#pragma once

#include <map>
#include <mutex>

#include "rcfs/fs/pool/members/members.h"

namespace rcfs {

class Placer;

// Room on some members, which other placements count as taken for as long as this lives.
class Booking {
 public:
  Booking() = default;
  Booking(Booking&& other) noexcept { *this = std::move(other); }
  Booking& operator=(Booking&& other) noexcept;
  ~Booking();

  [[nodiscard]] const std::vector<MemberId>& members() const { return members_; }
  // What the fullest of them will have left.
  [[nodiscard]] std::uint64_t least_left() const { return least_left_; }

 private:
  friend class Placer;

  Placer* placer_ = nullptr;
  std::vector<MemberId> members_;
  std::vector<std::uint64_t> bytes_;  // on each
  std::uint64_t least_left_ = UINT64_MAX;
};

// Thread-safe. Only members that are online and not leaving are chosen, so there may be fewer than asked.
// Each choice keeps to different disks as far as room allows.
class Placer {
 public:
  explicit Placer(const Members& members) : members_(members) {}

  // What each member keeps free of the stripes that writers fill.
  void set_reserve(std::uint64_t bytes) { reserve_ = bytes; }

  // For a data stripe, in the table's order. Members fill in proportion to their room.
  Booking place_data(std::size_t count, std::uint64_t bytes, std::uint64_t seed);

  // For a journal: the nearest, and of those the roomiest.
  Booking place_journal(std::size_t count, std::uint64_t bytes);

  // The same, after the first of the nearest members. Its copy is the one that is read, so that browsing
  // wakes only one disk.
  Booking place_catalog(std::size_t count, std::uint64_t bytes);

  // Further members for a stripe that lies on `holders`, with `keep` left free on each. One that is being
  // rebuilt goes first, and then those with the least to write for their room.
  Booking place_beside(std::size_t count, std::uint64_t bytes, std::span<const MemberId> holders,
                       std::uint64_t keep);

  // This member, or none if it could not keep `keep` free.
  Booking place_on(MemberId member, std::uint64_t bytes, std::uint64_t keep);

  // Puts the roomiest of its members first, and books `first` there and `others` on the rest instead. Members
  // thus stay within one such difference of each other.
  void skew(Booking& booking, std::uint64_t first, std::uint64_t others);

 private:
  friend class Booking;
  using Rooms = std::vector<Members::Room>;

  // These need `mutex_`.
  Rooms unbooked_rooms();
  Booking book(std::span<const Members::Room> chosen, std::uint64_t bytes);

  void release(const Booking& booking);

  const Members& members_;
  std::atomic<std::uint64_t> reserve_ = 0;
  std::mutex mutex_;
  std::map<MemberId, std::uint64_t> booked_;
};

}  // namespace rcfs
