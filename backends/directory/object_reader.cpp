#include "rcfs/backends/directory/object_reader.h"

#include <fcntl.h>

#include "rcfs/backends/layout.h"
#include "rcfs/backends/ring.h"

namespace rcfs {
namespace {

// Bounds what a hung disk can hold of its callers' rings. Further reads go to its workers.
constexpr std::size_t kMostRangesOnRings = 256;

class RingRead final : public Operation<ReadResults> {
 public:
  RingRead(Ring& ring, Batch batch, std::shared_ptr<std::atomic<std::size_t>> ranges_on_rings)
      : ring_(&ring), batch_(std::move(batch)), ranges_on_rings_(std::move(ranges_on_rings)) {
    *ranges_on_rings_ += batch_.transfers.size();
  }
  ~RingRead() override { *ranges_on_rings_ -= batch_.transfers.size(); }

  Batch& batch() { return batch_; }

  Result<ReadResults> wait(Deadline deadline) override {
    RCFS_CHECK(ring_ == Ring::of_this_thread(Ring::User::caller));
    if (!ring_->wait(batch_, deadline)) return fail_timed_out(batch_.file->path());
    return batch_.read_results();
  }

 private:
  Ring* ring_;
  Batch batch_;
  std::shared_ptr<std::atomic<std::size_t>> ranges_on_rings_;
};

}  // namespace

Pending<ReadResults> ObjectReader::try_start(const ObjectName& name, std::vector<ReadRange>& ranges) {
  if (engine_ != IoEngine::io_uring) return {};
  if (*ranges_on_rings_ + ranges.size() > kMostRangesOnRings) {
    Ring::tidy_this_thread();
    return {};
  }
  std::shared_ptr<OpenFile> file = cache_.find(name);
  Ring* ring = file && file->reads_without_waiting() ? Ring::of_this_thread(Ring::User::caller) : nullptr;
  if (ring == nullptr) return {};
  file->turns().note_read();
  const auto read =
      std::make_shared<RingRead>(*ring, Batch::to_read(std::move(file), std::move(ranges)), ranges_on_rings_);
  ring->start(std::shared_ptr<Batch>(read, &read->batch()));
  return Pending<ReadResults>(read);
}

Result<ReadResults> ObjectReader::read(const ObjectName& name, std::vector<ReadRange> ranges) {
  std::shared_ptr<OpenFile> file = RCFS_TRY(open(name));
  file->turns().note_read();
  const auto batch = std::make_shared<Batch>(Batch::to_read(std::move(file), std::move(ranges)));
  run_to_end(engine_, batch);
  return batch->read_results();
}

Result<std::shared_ptr<OpenFile>> ObjectReader::open(const ObjectName& name) {
  if (std::shared_ptr<OpenFile> cached = cache_.find(name)) return cached;
  const std::shared_ptr<Directory> directory = RCFS_TRY(place_.directory());
  const DescriptorCache::Ticket ticket = cache_.ticket();
  std::unique_ptr<OpenFile> opened = RCFS_TRY(directory->open_file(layout::path(name), O_RDONLY));
  const auto close_on_worker = [workers = workers_](OpenFile* closing) {
    workers->dispose(std::shared_ptr<OpenFile>(closing));
  };
  std::shared_ptr<OpenFile> file(opened.release(), close_on_worker);
  cache_.insert(name, file, ticket);
  return file;
}

}  // namespace rcfs
