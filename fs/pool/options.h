// How a pool is made and opened.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "rcfs/backends/backend.h"
#include "rcfs/codec/code_spec.h"

namespace rcfs {

inline constexpr unsigned kFormatVersion = 1;
inline constexpr std::size_t kMaxMembers = 256;

std::uint64_t system_random();

// All that a pool takes from the world, so that a simulation can stand in for it.
struct Environment {
  std::function<Result<std::shared_ptr<Backend>>(const std::string& location)> connect = make_backend;
  // The block devices on which both rcfs labels are sound.
  std::function<std::vector<std::string>()> find_devices = find_labelled_devices;
  std::function<std::uint64_t()> random = system_random;
  // Times absences and retries. Waits for I/O do not use it.
  std::function<Deadline()> now = std::chrono::steady_clock::now;
  // Without threads, backends are called only during a call to the pool, in a repeatable order, and the
  // owner calls `maintain`.
  bool threads = true;
  // A member that takes longer over one request has failed. Long enough for a disk to spin up.
  std::chrono::milliseconds io_timeout = std::chrono::seconds(30);
};

// What is left unset follows from the rest and from the number of backends.
struct CodeChoice {
  std::optional<codec::CodeKind> kind;
  std::optional<unsigned> n;
  std::optional<unsigned> k;
  std::optional<unsigned> d;
  std::optional<unsigned> point = {};
};

// `invalid_argument` if no such code exists, or the backends are too few for it.
Result<codec::CodeSpec> choose_code(const CodeChoice& choice, std::size_t backends);

// For a recode: what is left unset stays as in `current`, except that a smaller n keeps n-k, and that d
// and the point follow a new kind, n or k. A mirror that becomes another kind gets the k of a new pool.
Result<codec::CodeSpec> revise_code(const codec::CodeSpec& current, const CodeChoice& choice,
                                    std::size_t backends);

struct CreateOptions {
  codec::CodeSpec code;
  // Rounded to what the code allows. 0 scales it to the smallest backend.
  std::uint64_t fragment_size = 0;
  // Erases block devices that hold something.
  bool force = false;
};

struct OpenOptions {
  enum class Mode {
    inspect,           // read-only, for `status`: opens whatever has a readable root, without warnings
    rescue,            // read-only, though more members are missing than the code survives
    read_only,         //
    write_if_quorate,  // writable, or read-only with a warning if half the members or more are away
    write,             // fails if half the members or more are away
    write_degraded,    // writable all the same
  };
  Mode mode = Mode::write;
  // Shared among file data, checksums and the catalog.
  std::uint64_t cache_bytes = 128 * kMiB;
  // Changes become durable at most this long after they are made.
  std::chrono::milliseconds commit_interval = std::chrono::seconds(5);
  // Whether a writable pool, unasked, takes back members that return to a place that it was opened with,
  // catches them up, replaces those that stay away, and goes on with unfinished jobs other than a scrub.
  bool unaided = false;
  // A member that has been away this long, counting only while the pool is open, is rebuilt into the free
  // space of the others if they can take it. None for never.
  std::optional<std::chrono::seconds> spare_after = std::chrono::hours(24);
  // Asked each time a member's lock is found taken. True, after a pause of its own, tries again.
  std::function<bool()> wait_for_lock;
  // Refused if a backend lies inside it. Absolute, with symbolic links resolved.
  std::string mountpoint;
};

}  // namespace rcfs
