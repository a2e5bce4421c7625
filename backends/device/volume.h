#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "rcfs/backends/device/allocator.h"
#include "rcfs/backends/device/latched_device.h"
#include "rcfs/backends/device/table.h"
#include "rcfs/backends/request.h"

namespace rcfs::device {

// What must be read from the device for some ranges of an object.
struct ReadPlan {
  struct Share {
    std::size_t pieces = 0;
    std::size_t bytes = 0;
  };

  // Given the outcome of each piece.
  [[nodiscard]] ReadResults results(std::span<const Status> outcomes) const;

  std::vector<Piece> pieces;
  std::vector<Share> shares;  // one for each range
  std::shared_ptr<void> pin;  // the blocks are the object's for as long as this is held
};

// The objects on a raw device. Its calls mean what those of Backend do, and return when they are done. Roots
// are changed only by `write`. Thread-safe. It does no locking of the device, and its destructor no I/O.
class Volume {
 public:
  // Whatever the device holds is lost. `id` is random.
  [[nodiscard]] static Status format(RawDevice& device, std::uint64_t id);
  // What a device of this size has once it is formatted.
  [[nodiscard]] static Space space_when_empty(std::uint64_t blocks);

  // To write, it reads the table and mends what is damaged. Otherwise the table is read when first needed.
  [[nodiscard]] static Result<std::shared_ptr<Volume>> open(std::shared_ptr<RawDevice> device, Access access);
  Volume(std::shared_ptr<RawDevice> device, const Label& label, Access access);

  [[nodiscard]] Label label() const { return labels_.current(); }
  [[nodiscard]] Status load();

  [[nodiscard]] Result<ReadResults> read(const ObjectName& name, std::span<const ReadRange> ranges);
  // Never waits: none if the table would have to be read.
  [[nodiscard]] std::optional<ReadPlan> plan_at_once(const ObjectName& name,
                                                     std::span<const ReadRange> ranges);
  [[nodiscard]] Result<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard);

  [[nodiscard]] Status put(const ObjectName& name, std::span<const Buffer> parts);
  [[nodiscard]] Status write(const ObjectName& name, ObjectOffset offset, std::span<const Buffer> parts);
  [[nodiscard]] Status remove(std::span<const ObjectName> names);
  // Erases the labels, and refuses all changes from then on.
  [[nodiscard]] Status unformat();

  // Once the table has been read, this touches the disk only if the device has grown.
  [[nodiscard]] Result<Space> space();

  // In bytes, that are free and wait for `discard_some`.
  [[nodiscard]] std::uint64_t undiscarded() const;
  // False once there are none.
  bool discard_some();

 private:
  Status check_writable() const;
  Status recover(const TableScan& scan);
  Result<Entry> find(const ObjectName& name);
  [[nodiscard]] std::unexpected<Error> fail_no_object(const ObjectName& name) const;
  Status write_root(std::size_t root, std::span<const Buffer> parts);
  Status extend_log(Entry log, std::uint64_t first, std::span<const Buffer> parts);
  // Adds to the entry's extents and gives it a new list, whose pieces it appends. Yields all that it took.
  Result<std::vector<Extent>> enlarge(Entry& entry, std::uint64_t blocks, std::vector<Piece>& pieces);
  Result<std::optional<Entry>> enter(const Entry& entry);

  LatchedDevice device_;
  const Access access_;
  LabelKeeper labels_;
  std::mutex in_place_;  // held while a root or a log is written, and while one loses its name

  std::mutex loading_;
  std::atomic<bool> loaded_ = false;  // the two below are set, for good
  std::unique_ptr<Table> table_;
  std::shared_ptr<Allocator> allocator_;
};

}  // namespace rcfs::device
