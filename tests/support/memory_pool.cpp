#include "rcfs/tests/support/memory_pool.h"

#include <algorithm>
#include <atomic>

#include "rcfs/tests/support/results.h"

namespace rcfs::test {
namespace {

std::uint64_t sum_of(const std::vector<std::shared_ptr<MemoryDisk>>& disks,
                     std::uint64_t (MemoryDisk::*count)() const) {
  std::uint64_t sum = 0;
  for (const auto& disk : disks) sum += (*disk.*count)();
  return sum;
}

}  // namespace

MemoryPool::MemoryPool(const MemoryPoolShape& shape) : disk_size_(shape.disk_size) {
  static std::atomic<std::uint64_t> pools_made = 0;
  random_.seed(++pools_made);
  environment_.threads = shape.threads;
  environment_.random = [this] { return random_(); };
  environment_.now = [this] { return Deadline(std::chrono::seconds(seconds_)); };
  environment_.connect = [this](const std::string& location) -> Result<std::shared_ptr<Backend>> {
    const auto found = std::ranges::find(disks_, location, &MemoryDisk::location);
    if (found == disks_.end())
      return fail(std::errc::invalid_argument, "{} is not a disk of this test", location);
    return (*found)->connect();
  };
  for (const std::uint64_t size : shape.sizes) add_disk(size);
  while (disks_.size() < std::max<std::size_t>(shape.disks, shape.code.n)) add_disk();
  must(Pool::create(locations(), {shape.code, shape.fragment_size}, environment_));
}

Result<std::unique_ptr<Pool>> MemoryPool::try_open(OpenOptions::Mode mode,
                                                   const std::vector<std::size_t>& only) {
  std::vector<std::string> named = only.empty() ? locations() : std::vector<std::string>{};
  for (const std::size_t index : only) named.push_back(disk(index).location());
  OpenOptions options;
  options.mode = mode;
  return Pool::open(named, options, environment_);
}

std::unique_ptr<Pool> MemoryPool::open(OpenOptions::Mode mode, const std::vector<std::size_t>& only) {
  return must(try_open(mode, only));
}

std::unique_ptr<Pool> MemoryPool::open_unaided() {
  OpenOptions options;
  options.unaided = true;
  return must(Pool::open(locations(), options, environment_));
}

void MemoryPool::crash(std::unique_ptr<Pool>& pool) {
  for (const auto& disk : disks_) disk->sever();
  pool.reset();
}

MemoryDisk& MemoryPool::add_disk(std::uint64_t size) {
  return add_disk(
      std::make_shared<MemoryDisk>(fmt::format("/disk{}", disks_.size()), size == 0 ? disk_size_ : size));
}

MemoryDisk& MemoryPool::add_disk(std::shared_ptr<MemoryDisk> disk) {
  return *disks_.emplace_back(std::move(disk));
}

std::vector<std::string> MemoryPool::locations() const {
  std::vector<std::string> all;
  all.reserve(disks_.size());
  for (const auto& disk : disks_) all.push_back(disk->location());
  return all;
}

std::uint64_t MemoryPool::used_bytes() const { return sum_of(disks_, &MemoryDisk::used_bytes); }
std::uint64_t MemoryPool::write_count() const { return sum_of(disks_, &MemoryDisk::write_count); }
std::uint64_t MemoryPool::bytes_read() const { return sum_of(disks_, &MemoryDisk::bytes_read); }

}  // namespace rcfs::test
