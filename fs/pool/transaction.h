// How the layer above reads and changes a pool: an ordered map of small records, and runs of payload bytes.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/error.h"
#include "rcfs/fs/pool/ids.h"

namespace rcfs {

struct PoolCore;
class StripePin;

// Payload bytes that stay readable, through Pool::read, whatever happens to the stripe meanwhile.
// It must not outlive the pool.
struct PinnedRun {
  std::shared_ptr<const StripePin> stripe;
  Location location;
};

// Yields whether to go on. It may read through the same View, but not write.
using RecordVisitor = std::function<Result<bool>(std::string_view key, std::string_view value)>;

// The pool at one moment. It holds the pool's one lock, so keep it briefly, have one at a time, and call
// nothing on the Pool meanwhile.
class View {
 public:
  explicit View(PoolCore& core);

  Result<std::optional<std::string>> get(std::string_view key);

  // Visits the keys in [first, limit) in order. Keep the range tight: erased keys in it cost time.
  Status scan(std::string_view first, std::string_view limit, const RecordVisitor& visit);

  // `bad_message` if the pool holds no such run.
  Result<PinnedRun> pin(Location location);

 protected:
  View(PoolCore& core, std::unique_lock<std::mutex> lock);

  PoolCore* core_;
  std::unique_lock<std::mutex> lock_;
};

// Changes that a crash keeps or loses together, in the order of their commits. Destroyed without `commit`, it
// undoes them. Keep one below kMaxAppend of payload and some ten thousand records.
class Transaction : public View {
 public:
  static constexpr std::size_t kMaxAppend = 4 * kMiB;

  Transaction(PoolCore& core, std::unique_lock<std::mutex> lock);
  Transaction(Transaction&&) = default;
  Transaction& operator=(Transaction&&) = delete;
  ~Transaction();

  // Keys start with a lower-case letter; the others are the pool's.
  void put(std::string_view key, std::string_view value);
  void erase(std::string_view key);

  // Stores bytes, with one reference, and says where: in several runs if a stripe fills. `aligned` starts
  // them on a block boundary, so that reading a block of them costs one block.
  Result<std::vector<Location>> append(Bytes bytes, bool aligned);

  // Adds or drops one reference to each byte of a run. Bytes with none are dead, and a stripe of dead bytes
  // is freed.
  Status share(Location location);
  Status release(Location location);

  // Makes the changes visible, not yet durable, and gives up the lock. Only the destructor may follow.
  void commit();
};

}  // namespace rcfs
