// What the pool needs from a place that stores bytes. A backend knows nothing of codes or of their contents.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "rcfs/backends/pending.h"
#include "rcfs/base/buffer.h"
#include "rcfs/base/error.h"
#include "rcfs/base/types.h"

namespace rcfs {

enum class ObjectKind : std::uint8_t {
  root,     // `index` is the slot, 0 or 1
  journal,  // `version` is the log
  catalog,  // fragment `index` of one `version` of a `stripe`
  data,     // likewise
};

struct ObjectName {
  ObjectKind kind = ObjectKind::data;
  std::uint64_t stripe = 0;
  std::uint64_t version = 0;
  std::uint16_t index = 0;

  friend auto operator<=>(const ObjectName&, const ObjectName&) = default;
};

using ObjectOffset = Offset<struct ObjectOffsetTag>;

struct ReadRange {
  ObjectOffset offset;
  Buffer into;
};

enum class Access { read_only, read_write };

// What stands at a backend's location.
struct Survey {
  enum class Contents {
    absent,   // nothing, though `format` could make it
    empty,    // no more than `lost+found`, or what a `format` made before any root was written
    foreign,  // other files and no root slot
    member,   // a root slot
  };
  Contents contents = Contents::absent;
  // Absolute, with symbolic links resolved. One location lies inside another if it continues it after a '/'.
  std::string canonical_location;
  // Equal for two names of one place, bind mounts included. Empty if absent.
  std::string identity;
  // Equal for backends that draw on the same free space.
  std::string device;
  // Equal for backends that fail together, such as those on partitions of one disk.
  std::string disk;
  // What `foreign` contents are, such as "an ext4 filesystem". Empty for other files in a directory.
  std::string found;
  // `erase` can empty it.
  bool erasable = false;
};

// How far a backend's bytes travel, nearest first.
enum class Distance : std::uint8_t { local, host, object_store };

struct Space {
  std::uint64_t total = 0;
  std::uint64_t available = 0;
};

// Every call is thread-safe, starts its work and returns at once, whatever the state of the disk. Offsets,
// lengths and buffer addresses are multiples of kBlockSize. Errors name the location. The destructor releases
// the lock and does not wait for a disk that hangs.
class Backend {
 public:
  virtual ~Backend() = default;

  // As the user gave it.
  [[nodiscard]] virtual const std::string& location() const = 0;

  [[nodiscard]] virtual Distance distance() const { return Distance::local; }

  // Looks, and changes nothing. The first call to find the place binds the backend to it for good. A place
  // that does not exist is `absent`, not an error.
  virtual Pending<Survey> survey() = 0;

  // Takes the member's lock, shared for `read_only`, and holds it for the backend's life. Fails with
  // `device_or_resource_busy` if it is held, and may then be tried again; `read_write` also fails if the
  // place cannot be written. After `read_only` nothing is ever written, access times included where possible.
  virtual Pending<void> lock(Access access) = 0;

  // Makes an absent or empty place ready for objects, durably, and locks it for writing.
  virtual Pending<void> format() = 0;

  // Makes an `erasable` place empty, whatever it holds. Fails with `device_or_resource_busy` if it is in use.
  virtual Pending<void> erase();

  // Undoes `format`: removes all that this backend holds, and the place itself if `format` made it.
  virtual Pending<void> unformat() = 0;

  // Yields one result for each range: the bytes read, short only at the object's end, or that range's error.
  // Reads nothing beyond the ranges. Fails with `no_such_file_or_directory` if there is no such object.
  virtual Pending<std::vector<Result<std::size_t>>> read(const ObjectName& name,
                                                         std::vector<ReadRange> ranges) = 0;

  // Has the far side follow `recipe` on an object, and yields the `size` bytes that come of it, unverified. A
  // recipe means nothing to a backend. Only a `host` can do this; the others fail with `not_supported`.
  virtual Pending<Buffer> compute(const ObjectName& name, std::string recipe, std::size_t size);

  // Stores a whole object. Success means durable, name and all, in a place that the location still names.
  // An object of that name is replaced atomically; a new one may be left torn by a crash.
  virtual Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) = 0;

  // Writes a root slot at offset 0, or a journal log at its end, creating the object if `offset` is 0.
  // Success means what it does for `put`. A crash may tear the range written, and no other.
  virtual Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) = 0;

  // Not necessarily durable. An object that does not exist is no error.
  virtual Pending<void> remove(std::vector<ObjectName> names) = 0;

  // The objects of `kind` that have list_shard(name) == shard, in any order. Also clears away what an
  // interrupted `put` left among them, if locked for writing.
  virtual Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) = 0;

  // Fails if the location no longer names this backend, or its contents were deleted. Does not wake the disk,
  // and so does not prove that it works. Needs only `survey`; an absent place reports its parent's space.
  virtual Pending<Space> probe() = 0;

  // Does now whatever writing the place would otherwise do later by itself, so that its disk can sleep.
  virtual Pending<void> settle() { return Pending<void>::finished({}); }
};

// Listings come in shards, so that the names of a 30 TB disk never have to be held at once.
constexpr unsigned list_shards(ObjectKind kind) { return kind == ObjectKind::data ? 256 : 1; }
inline constexpr std::uint64_t kStripesInShardRun = 1024;
constexpr unsigned list_shard(const ObjectName& name) {
  return static_cast<unsigned>(name.stripe / kStripesInShardRun % list_shards(name.kind));
}

// Whether an error says nothing of what is stored: the request timed out, the link is down, the place is
// overloaded, or an object store refuses the request as such.
[[nodiscard]] bool is_unanswered(const Error& error, Distance distance);

// The paths of this machine's block devices on which both rcfs labels are sound.
[[nodiscard]] std::vector<std::string> find_labelled_devices();

// False for a URL.
[[nodiscard]] bool is_path(std::string_view location);

// The backend for a location as a user types it. Does no I/O.
Result<std::shared_ptr<Backend>> make_backend(const std::string& location);

}  // namespace rcfs
