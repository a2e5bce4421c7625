// Times the rebuild of one of twelve backends, onto a new one and into the others' free space, with every
// backend as slow as the next. It needs 3 GiB under TMPDIR.
#include <fmt/core.h>

#include <atomic>
#include <filesystem>
#include <thread>

#include "rcfs/backends/request.h"
#include "rcfs/fs/pool/pool.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/scratch_directory.h"

namespace rcfs::test {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr double kBytesPerSecond = 20 * kMiB;
constexpr std::size_t kBackends = 12;
constexpr std::uint64_t kStripes = 400;

// Takes reads and writes one after the other, at one speed, once `capped` is set.
class CappedBackend final : public Backend {
 public:
  CappedBackend(std::shared_ptr<Backend> inner, const std::atomic<bool>& capped)
      : inner_(std::move(inner)), capped_(capped) {}

  [[nodiscard]] const std::string& location() const override { return inner_->location(); }
  Pending<Survey> survey() override { return inner_->survey(); }
  Pending<void> lock(Access access) override { return inner_->lock(access); }
  Pending<void> format() override { return inner_->format(); }
  Pending<void> unformat() override { return inner_->unformat(); }
  Pending<void> remove(std::vector<ObjectName> names) override { return inner_->remove(std::move(names)); }
  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    return inner_->list(kind, shard);
  }
  Pending<Space> probe() override { return inner_->probe(); }

  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    const std::uint64_t bytes = check_read(name, ranges);
    return delay(bytes, inner_->read(name, std::move(ranges)));
  }
  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    return delay(size_of(parts), inner_->put(name, parts));
  }
  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    return delay(size_of(parts), inner_->write(name, offset, parts));
  }

 private:
  template <typename T>
  struct Delayed final : Operation<T> {
    Delayed(Pending<T> started, Deadline end) : pending(std::move(started)), ends(end) {}
    Result<T> wait(Deadline deadline) override {
      Result<T> result = pending.wait(deadline);
      std::this_thread::sleep_until(ends);
      return result;
    }
    Pending<T> pending;
    Deadline ends;
  };

  template <typename T>
  Pending<T> delay(std::uint64_t bytes, Pending<T> pending) {
    if (!capped_) return pending;
    const std::scoped_lock lock(mutex_);
    const Seconds takes(static_cast<double>(bytes) / kBytesPerSecond);
    free_at_ = std::max(free_at_, Clock::now()) + std::chrono::duration_cast<Clock::duration>(takes);
    return Pending<T>(std::make_shared<Delayed<T>>(std::move(pending), free_at_));
  }

  const std::shared_ptr<Backend> inner_;
  const std::atomic<bool>& capped_;
  std::mutex mutex_;
  Deadline free_at_;
};

void fill(Pool& pool) {
  const std::string bytes = random_bytes(1, Transaction::kMaxAppend);
  for (std::uint64_t done = 0; done < kStripes * pool.stripe_capacity(); done += bytes.size()) {
    Transaction transaction = must(pool.begin(Purpose::grow, bytes.size()));
    must(transaction.append(as_bytes(bytes), /*aligned=*/true));
    transaction.commit();
  }
  must(pool.checkpoint());
}

void run() {
  const ScratchDirectory scratch;
  std::atomic<bool> capped = false;
  Environment environment;
  environment.connect = [&](const std::string& location) -> Result<std::shared_ptr<Backend>> {
    std::shared_ptr<Backend> inner = RCFS_TRY(make_backend(location));
    return std::make_shared<CappedBackend>(std::move(inner), capped);
  };
  std::vector<std::string> backends;
  while (backends.size() < kBackends) backends.push_back(scratch / std::to_string(backends.size()));
  must(Pool::create(backends, {{codec::CodeKind::msr, 6, 4, 5}, kMiB}, environment));
  const std::unique_ptr<Pool> pool = must(Pool::open(backends, {}, environment));
  fill(*pool);
  capped = true;

  // The replacement ends up with just what the lost one had, so both jobs rebuild the same fragments.
  const auto rebuild = [&](const char* name, const RepairOptions& options) {
    std::filesystem::remove_all(backends.back());
    const Clock::time_point started = Clock::now();
    const JobReport report = must(pool->repair(options));
    const double seconds = Seconds(Clock::now() - started).count();
    fmt::print("{:8} {} MiB rebuilt in {:.2f} s\n", name, report.bytes_rebuilt / kMiB, seconds);
    return seconds;
  };
  RepairOptions onto;
  onto.onto = {backends.back()};
  RepairOptions spare;
  spare.spare = true;
  const double onto_seconds = rebuild("--onto", onto);
  fmt::print("--spare is {:.2f} times as fast\n", onto_seconds / rebuild("--spare", spare));
  must(pool->close());
}

}  // namespace
}  // namespace rcfs::test

int main() {
  try {
    rcfs::test::run();
    return 0;
  } catch (const std::exception& error) {
    std::fputs(error.what(), stderr);
    return 1;
  }
}
