#include "blob_store.h"

#include <bit>

namespace rcfs::test {

Result<std::vector<Location>> runs_of_blob(View& view, const std::string& name) {
  const std::string value = RCFS_TRY(view.get("b" + name)).value_or("");
  std::vector<Location> runs;
  for (WireReader reader(value); !reader.done();) {
    runs.push_back({StripeId(reader.number()), PayloadOffset(reader.number()), reader.number()});
  }
  return runs;
}

Status put_blob(Pool& pool, const std::string& name, std::string_view bytes) {
  Transaction transaction = RCFS_TRY(pool.begin(Purpose::grow, bytes.size()));
  for (const Location& run : RCFS_TRY(runs_of_blob(transaction, name))) RCFS_TRY(transaction.release(run));
  WireWriter writer;
  for (const Location& run : RCFS_TRY(transaction.append(as_bytes(bytes), /*aligned=*/false))) {
    writer.number(run.stripe.value).number(run.offset.value).number(run.length);
  }
  transaction.put("b" + name, writer.take());
  transaction.commit();
  return {};
}

Status erase_blob(Pool& pool, const std::string& name) {
  Transaction transaction = RCFS_TRY(pool.begin(Purpose::shrink));
  for (const Location& run : RCFS_TRY(runs_of_blob(transaction, name))) RCFS_TRY(transaction.release(run));
  transaction.erase("b" + name);
  transaction.commit();
  return {};
}

Result<std::string> read_run(Pool& pool, Location run) {
  const PinnedRun pinned = RCFS_TRY(pool.view().pin(run));
  std::string bytes;
  for (const Buffer& part : RCFS_TRY(pool.read(pinned))) bytes += as_text(part.bytes());
  return bytes;
}

Result<std::string> get_blob(Pool& pool, const std::string& name) {
  std::vector<PinnedRun> runs;
  {
    View view = pool.view();
    for (const Location& run : RCFS_TRY(runs_of_blob(view, name))) runs.push_back(RCFS_TRY(view.pin(run)));
  }
  std::string bytes;
  for (const PinnedRun& run : runs) {
    for (const Buffer& part : RCFS_TRY(pool.read(run))) bytes += as_text(part.bytes());
  }
  return bytes;
}

void Blobs::add(Pool& pool, std::size_t count, std::size_t largest) {
  for (std::size_t i = 0; i < count; ++i) {
    const std::uint64_t seed = blobs_.size();
    const std::string name = fmt::format("{:06}", seed);
    std::string bytes = random_bytes(seed, 1 + std::mt19937_64(seed)() % largest);
    must(put_blob(pool, name, bytes));
    blobs_[name] = std::move(bytes);
  }
}

::testing::AssertionResult Blobs::are_in(Pool& pool) const {
  std::size_t count = 0;
  const Status scanned =
      pool.view().scan("b", "c", [&](std::string_view, std::string_view) { return ++count > 0; });
  if (!scanned) return succeeded(scanned);
  if (count != blobs_.size())
    return ::testing::AssertionFailure() << count << " blobs, not " << blobs_.size();
  for (const auto& [name, bytes] : blobs_) {
    const Result<std::string> found = get_blob(pool, name);
    if (!found) return succeeded(found) << " (blob " << name << ")";
    if (*found != bytes) return ::testing::AssertionFailure() << "blob " << name << " differs";
  }
  return ::testing::AssertionSuccess();
}

LivePool::LivePool(const MemoryPoolShape& shape, std::size_t count, bool unaided)
    : memory(shape), pool(unaided ? memory.open_unaided() : memory.open()) {
  blobs.add(*pool, count);
  must(pool->checkpoint());
}

::testing::AssertionResult LivePool::ends_whole(const std::vector<std::size_t>& disks, std::size_t keep) {
  const PoolStatus last = status();
  must(pool->close());
  pool.reset();
  if (last.state != PoolState::healthy || last.job || last.members.size() != disks.size() ||
      last.tolerates != disks.size() - keep) {
    return ::testing::AssertionFailure() << "state " << static_cast<int>(last.state) << ", "
                                         << last.members.size() << " members, tolerates " << last.tolerates
                                         << ", job " << (last.job ? name_of(last.job->kind) : "none");
  }
  return any_give_back(memory, disks, keep, blobs);
}

JobOptions stopping_half_way() {
  JobOptions options;
  options.progress = [](Progress progress) { return progress.done_bytes <= progress.total_bytes / 2; };
  return options;
}

::testing::AssertionResult any_give_back(MemoryPool& memory, const std::vector<std::size_t>& disks,
                                         std::size_t keep, const Blobs& blobs) {
  for (unsigned subset = 0; subset < 1U << disks.size(); ++subset) {
    if (std::cmp_not_equal(std::popcount(subset), keep)) continue;
    std::vector<std::size_t> chosen;
    for (std::size_t i = disks.size(); i-- > 0;) {
      if ((subset >> i & 1U) != 0) chosen.push_back(disks[i]);
    }
    // One backend alone would stand for the whole pool.
    for (const std::size_t disk : disks) {
      if (std::ranges::count(chosen, disk) == 0) memory.disk(disk).unplug();
    }
    const auto pool = memory.try_open(Mode::read_only, chosen);
    ::testing::AssertionResult result = pool ? blobs.are_in(**pool) : succeeded(pool);
    for (const std::size_t disk : disks) memory.disk(disk).plug();
    if (!result) return result << ", from subset " << subset;
  }
  return ::testing::AssertionSuccess();
}

std::vector<ObjectName> objects_of_kind(const MemoryDisk& disk, ObjectKind kind) {
  std::vector<ObjectName> names = disk.objects();
  std::erase_if(names, [kind](const ObjectName& name) { return name.kind != kind; });
  return names;
}

std::pair<MemoryDisk*, ObjectName> find_fragment(MemoryPool& memory, std::uint64_t stripe, unsigned node) {
  for (std::size_t i = 0; i < memory.disk_count(); ++i) {
    for (const ObjectName& name : objects_of_kind(memory.disk(i), ObjectKind::data)) {
      if (name.stripe == stripe && name.index == node) return {&memory.disk(i), name};
    }
  }
  throw std::runtime_error("no disk holds that fragment");
}

std::map<std::pair<std::size_t, ObjectName>, std::string> contents_of(const MemoryPool& memory) {
  std::map<std::pair<std::size_t, ObjectName>, std::string> contents;
  for (std::size_t i = 0; i < memory.disk_count(); ++i) {
    for (const ObjectName& name : memory.disk(i).objects())
      contents[{i, name}] = memory.disk(i).contents(name);
  }
  return contents;
}

}  // namespace rcfs::test
