// The members of an open pool: which can be reached, what went wrong with the others, and the room on each.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <span>
#include <tuple>

#include "rcfs/fs/pool/members/root.h"
#include "rcfs/fs/pool/stripes/placement.h"

namespace rcfs {

struct Member {
  MemberEntry entry;
  std::shared_ptr<Backend> backend;  // null if missing, or failed and no longer readable
  Survey place;                      // as it was when the backend was found
  std::string problem;               // why it is missing or failed
  bool failed = false;               // is not written again through this backend
  bool hung = false;                 // is not read either
  bool suspect = false;              // a read was slow or failed, and it has not been examined since
  bool miscomputes = false;          // was asked to combine symbols, and got it wrong

  // The place where it was last seen has not been given to the pool, so it may well be there.
  bool left_out = false;
  // It was found with another root than the one in use, and has not been written since.
  bool lacks_root = false;

  unsigned comebacks = 0;  // since the pool was opened

  std::uint64_t slot_sequence = 0;
  std::uint16_t next_slot = 0;

  std::uint64_t available = 0;      // its share of its device's free space
  std::uint64_t charged = 0;        // all that was written to it since the pool was opened
  std::uint64_t journal_bytes = 0;  // of the current log

  // Takes writes, and counts towards the quorum.
  [[nodiscard]] bool online() const { return backend != nullptr && !failed && !entry.retired; }

  // Gives it the backend that was found to hold it.
  void attach(std::shared_ptr<Backend> found, Survey survey);
};

struct Attendance {
  std::size_t online = 0;
  std::size_t total = 0;    // without the retired
  std::size_t leaving = 0;  // of the total
  std::string absentees;    // "a (why), b (why)"

  [[nodiscard]] std::size_t away() const { return total - online; }
  [[nodiscard]] bool has_majority() const { return 2 * online > total; }
};

Attendance attendance_of(std::span<const Member> members);

DiskId disk_of(const Survey& place);

// How willingly a member is read.
enum class Reach { none, last_resort, suspect, ready };

// Thread-safe. Its lock is never held across I/O, and no other is taken inside it.
class Members {
 public:
  struct Link {
    MemberId id;
    std::shared_ptr<Backend> backend;
    Reach reach = Reach::none;
    bool online = false;
    bool miscomputes = false;
  };

  struct Room {
    MemberId id;
    DiskId disk;
    std::uint64_t available = 0;
    std::uint64_t journal_bytes = 0;
    bool rebuilding = false;
    bool behind = false;
    Distance distance = Distance::local;

    // The journal's bytes come back at the next checkpoint.
    [[nodiscard]] std::uint64_t for_stripes() const { return available + journal_bytes; }
  };

  Members(std::vector<Member> members, unsigned losses, std::chrono::milliseconds io_timeout);

  // How many may be away, and how many new metadata is to survive. They differ as Root::losses says.
  [[nodiscard]] unsigned losses() const { return losses_; }
  [[nodiscard]] unsigned wanted_losses() const { return wanted_losses_; }
  void set_losses(unsigned assured, unsigned wanted);
  [[nodiscard]] std::chrono::milliseconds io_timeout() const { return io_timeout_; }
  [[nodiscard]] Deadline deadline() const { return std::chrono::steady_clock::now() + io_timeout_; }

  // Of any id, member or not.
  [[nodiscard]] Link link(MemberId id) const;
  [[nodiscard]] std::vector<Link> online() const;
  [[nodiscard]] std::vector<Room> rooms() const;  // of those that are online and not leaving
  // The copies keep their backends, and so the locks, alive.
  [[nodiscard]] std::vector<Member> snapshot() const;
  [[nodiscard]] Attendance attendance() const;
  [[nodiscard]] std::string location(MemberId id) const;

  // Changes the table, or one member if it is still there, under the lock.
  void update(const std::function<void(std::vector<Member>&)>& change);
  void update(MemberId id, const std::function<void(Member&)>& change);

  // Notes the outcome of a write. Any error but a full disk fails the member.
  void wrote(MemberId id, std::uint64_t bytes, const Status& outcome, bool to_journal = false);
  void fail(MemberId id, const Error& cause);
  // For the writes and removals that `wrote` does not hear of.
  void note_write() { ++writes_; }

  // Asks each online member for its free space, and fails those whose place is gone. One that does not answer
  // within `patience` fails only if that is the whole I/O timeout.
  void probe(std::chrono::milliseconds patience);

  // Lets writes go on with fewer than half the members: for good, or until more than half are there.
  enum class Waiver { none, until_majority, lasting };
  void waive_quorum(Waiver waiver);
  [[nodiscard]] bool quorum_waived() const { return waiver_ != Waiver::none; }

  // `io_error`, naming the members, unless writes may go on.
  [[nodiscard]] Status check_writable() const;

  // Count changes to who is a member, online or leaving; changes to their room; and writes.
  [[nodiscard]] std::uint64_t roster_changes() const { return roster_changes_; }
  [[nodiscard]] std::uint64_t room_changes() const { return room_changes_; }
  [[nodiscard]] std::uint64_t writes() const { return writes_; }

 private:
  Member* find(MemberId id);
  void note_change();

  std::atomic<unsigned> losses_;
  std::atomic<unsigned> wanted_losses_;
  const std::chrono::milliseconds io_timeout_;
  mutable std::mutex mutex_;
  std::vector<Member> members_;
  std::vector<std::tuple<MemberId, bool, bool>> roster_;
  std::atomic<Waiver> waiver_ = Waiver::none;
  std::atomic<std::uint64_t> writes_ = 0;
  std::atomic<bool> writable_ = false;
  std::atomic<std::uint64_t> roster_changes_ = 0;
  std::atomic<std::uint64_t> room_changes_ = 0;
};

}  // namespace rcfs
