#include "rcfs/tests/support/hollow_pool.h"

#include <sys/stat.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "rcfs/backends/request.h"
#include "rcfs/fs/pool/commit/recovery.h"
#include "rcfs/fs/pool/pool_core.h"
#include "rcfs/fs/tree/entries.h"
#include "rcfs/fs/tree/extents.h"
#include "rcfs/fs/tree/new_inodes.h"
#include "rcfs/fs/tree/tree.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::test {
namespace {

constexpr codec::CodeSpec kCode{codec::CodeKind::msr, 6, 4, 5};
constexpr std::uint64_t kFilesBetweenCheckpoints = 2048;

// The backend of each node.
using Layout = std::array<std::size_t, kCode.n>;

// There are enough of them that a table's block holds no two alike, and so compresses as a real one would.
const Layout& layout_of(std::uint64_t stripe) {
  static const std::vector<Layout> layouts = [] {
    std::mt19937_64 random;
    std::array<std::size_t, HollowPool::kBackends> backends{};
    std::iota(backends.begin(), backends.end(), 0);
    std::vector<Layout> drawn(4096);
    for (Layout& layout : drawn) {
      std::ranges::shuffle(backends, random);
      std::copy_n(backends.begin(), layout.size(), layout.begin());
    }
    return drawn;
  }();
  return layouts[stripe % layouts.size()];
}

// In the epoch of `create`, which writes no stripe.
std::uint64_t version_of(std::uint64_t stripe) {
  return (std::uint64_t{1} << kVersionSerialBits) + 2 * stripe;
}

template <typename T>
Result<T> await(Pending<T> pending) {
  return pending.wait(std::chrono::steady_clock::now() + Environment{}.io_timeout);
}

// Enters files as the tree would, and their stripes as the filler would.
class Scribe {
 public:
  Scribe(PoolCore& core, std::span<const std::string> locations) : core_(core) {
    const std::vector<Member> members = core.members.snapshot();
    for (const std::string& location : locations) {
      const auto is_there = [&](const Member& member) { return member.backend->location() == location; };
      members_.push_back(std::ranges::find_if(members, is_there)->entry.id);
    }
    random_.seed(core.ledger.totals().open_stripe.value);
  }

  void enter_file(std::uint64_t index) {
    Transaction transaction(core_, std::unique_lock(core_.mutex));
    Inode file = blank_inode(S_IFREG, 0644);
    file.id = InodeId(kRootInode.value + 1 + index);
    file.accessed = file.modified = system_time();
    for (std::uint64_t i = 0; i < HollowPool::kStripesInFile; ++i) {
      const Location run = enter_stripe();
      ExtentEditor(transaction, *changed_).put({file.id, file.end(), run});
      file.size = file.stored += run.length;
    }
    Inode root = must(referenced_inode(transaction, kRootInode));
    attach(transaction, root, take_cookie(root), fmt::format("file-{}", index), file, file.modified);
    store_inode(transaction, file);
    store_inode(transaction, root);
    transaction.put(inode_count_key(), encode_inode_count(index + 1));
    transaction.put(inode_ceiling_key(), encode_inode_ceiling(file.id.next()));
    transaction.commit();
  }

 private:
  // Yields its live bytes.
  Location enter_stripe() {
    const StripeId id = core_.filler.next().stripe;
    StripeRecord record{id, Version(version_of(id.value)), core_.full(), HollowPool::kStripeCapacity, {}};
    for (const std::size_t backend : layout_of(id.value))
      record.fragments.push_back({members_[backend], random_()});
    const Location live{id, {}, id.value % 16 == 0 ? 1 + random_() % record.length : record.length};
    must(core_.ledger.add_live(live));
    must(core_.ledger.add(record));
    core_.filler.resume(id.next());
    return live;
  }

  PoolCore& core_;
  std::vector<MemberId> members_;
  std::mt19937_64 random_;
  std::unique_ptr<ChangedStripes> changed_ = std::make_unique<ChangedStripes>();
};

}  // namespace

class HollowPool::Connection final : public Backend {
 public:
  Connection(HollowPool& pool, std::size_t index, std::shared_ptr<Backend> inner)
      : pool_(pool),
        index_(index),
        has_fragments_(index < kBackends && index != pool.emptied_),
        inner_(std::move(inner)) {}

  [[nodiscard]] const std::string& location() const override { return inner_->location(); }
  Pending<void> lock(Access access) override { return inner_->lock(access); }
  Pending<void> format() override { return inner_->format(); }
  Pending<void> unformat() override { return inner_->unformat(); }
  Pending<void> remove(std::vector<ObjectName> names) override { return inner_->remove(std::move(names)); }
  Pending<void> put(const ObjectName& name, std::vector<Buffer> parts) override {
    return inner_->put(name, std::move(parts));
  }
  Pending<void> write(const ObjectName& name, ObjectOffset offset, std::vector<Buffer> parts) override {
    return inner_->write(name, offset, std::move(parts));
  }
  Pending<ReadResults> read(const ObjectName& name, std::vector<ReadRange> ranges) override {
    pool_.bytes_read_ += check_read(name, ranges);
    return inner_->read(name, std::move(ranges));
  }

  Pending<Survey> survey() override {
    Result<Survey> survey = await(inner_->survey());
    if (survey) survey->device = survey->disk = location();
    return Pending<Survey>::finished(std::move(survey));
  }

  // The pool is about three quarters full.
  Pending<Space> probe() override {
    const std::uint64_t held = pool_.stripes_ * kCode.n / kBackends * kFragmentSize;
    const std::uint64_t total = held + held / 3 + 4 * kGiB;
    return Pending<Space>::finished(Space{total, has_fragments_ ? total - held : total});
  }

  Pending<std::vector<ObjectName>> list(ObjectKind kind, unsigned shard) override {
    if (kind != ObjectKind::data) return inner_->list(kind, shard);
    std::vector<ObjectName> names;
    const std::uint64_t limit = has_fragments_ ? pool_.stripes_ + 1 : 0;
    const std::uint64_t stride = kStripesInShardRun * list_shards(kind);
    for (std::uint64_t first = shard * kStripesInShardRun; first < limit; first += stride) {
      for (std::uint64_t id = first == 0 ? 1 : first; id < std::min(first + kStripesInShardRun, limit);
           ++id) {
        const Layout& layout = layout_of(id);
        const auto node = static_cast<std::uint16_t>(std::ranges::find(layout, index_) - layout.begin());
        if (node < layout.size()) names.push_back({kind, id, version_of(id), node});
      }
    }
    // A directory lists in no useful order.
    std::ranges::shuffle(names, std::minstd_rand());
    ++pool_.shards_listed_;
    return Pending<std::vector<ObjectName>>::finished(std::move(names));
  }

 private:
  HollowPool& pool_;
  const std::size_t index_;
  const bool has_fragments_;
  const std::shared_ptr<Backend> inner_;
};

HollowPool::HollowPool(std::filesystem::path directory, std::uint64_t stripes)
    : directory_(std::move(directory)), stripes_(round_up(stripes, kStripesInFile)) {}

std::uint64_t HollowPool::fill() {
  const Environment in_step = environment(/*threads=*/false);
  if (!std::filesystem::exists(location(0))) {
    must(Pool::create(locations(), {kCode, kFragmentSize}, in_step));
    const std::unique_ptr<Pool> pool = must(Pool::open(locations(), {}, in_step));
    must(must(Tree::open(*pool))->close());
    must(pool->close());
  }
  const std::unique_ptr<PoolCore> core = must(recover_pool(locations(), {}, in_step));
  const std::uint64_t entered = core->ledger.totals().open_stripe.value - 1;
  if (entered > stripes_) throw std::runtime_error(directory_.string() + " holds a larger pool");
  Scribe scribe(*core, locations());
  for (std::uint64_t file = entered / kStripesInFile; file < stripes_ / kStripesInFile;) {
    scribe.enter_file(file);
    if (++file % kFilesBetweenCheckpoints == 0) must(core->committer.commit(Committer::Depth::checkpoint));
  }
  must(core->committer.commit(Committer::Depth::last));
  return core->catalog_bytes();
}

std::uint64_t HollowPool::fragments_on(std::size_t backend) const {
  std::uint64_t fragments = 0;
  for (std::uint64_t id = 1; id <= stripes_; ++id)
    fragments += static_cast<std::uint64_t>(std::ranges::count(layout_of(id), backend));
  return fragments;
}

std::string HollowPool::location(std::size_t backend) const { return directory_ / std::to_string(backend); }

std::vector<std::string> HollowPool::locations() const {
  std::vector<std::string> all;
  while (all.size() < kBackends) all.push_back(location(all.size()));
  return all;
}

Environment HollowPool::environment(bool threads) {
  Environment environment;
  environment.threads = threads;
  environment.connect = [this](const std::string& place) -> Result<std::shared_ptr<Backend>> {
    const std::size_t index = std::stoul(std::filesystem::path(place).filename());
    std::shared_ptr<Backend> inner = RCFS_TRY(make_backend(index == unplugged_ ? place + "-gone" : place));
    return std::make_shared<Connection>(*this, index, std::move(inner));
  };
  return environment;
}

}  // namespace rcfs::test
