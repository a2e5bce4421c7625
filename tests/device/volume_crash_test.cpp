// Cuts the power at every write of the allocator, and of its recovery. RCFS_TEST_SCALE runs more seeds.
#include <cstdlib>

#include "rcfs/tests/device/rig.h"

namespace rcfs::test {
namespace {

using simulation::Dice;
using simulation::Platter;

// What a call may leave if it is cut short.
struct Call {
  Objects after;                    // of the objects that it writes
  std::vector<ObjectName> removed;  //
  bool in_place = false;            // the range below may be torn
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
};

class CrashRun {
 public:
  explicit CrashRun(std::uint64_t seed) : dice_(seed) {
    // Enough for a few pages, and for free space in single blocks.
    for (std::uint64_t i = 0; i < kNames; ++i)
      must(rig_->put(scattered_name(i), model_[scattered_name(i)] = i % 2 == 0 ? blocks(i) : ""));
  }

  void step() {
    std::vector<Platter> cuts;
    rig_->device->on_change = [&] { cuts.push_back(rig_->platter); };
    const Call call = make_any_call();
    rig_->device->on_change = [] {};
    for (const Platter& cut : cuts) recover(cut, call, /*again=*/true);
    if (!cuts.empty() && dice_.one_in(6)) {
      // A process that is killed leaves the disk's cache as it is.
      rig_ = std::make_unique<Rig>(dice_.pick(cuts), rig_->device->size);
      if (dice_.one_in(2)) rig_->platter.cut_power(dice_);
      rig_->open();
      model_ = check(*rig_, call);
      return;
    }
    for (const auto& [name, bytes] : call.after) model_[name] = bytes;
    for (const ObjectName& name : call.removed) model_.erase(name);
    recover(rig_->platter, {}, /*again=*/false);
  }

  void check_nothing_leaked() {
    std::vector<ObjectName> names;
    for (const auto& [name, bytes] : model_) names.push_back(name);
    must(rig_->remove(names));
    const Space space = must(rig_->volume->space());
    EXPECT_EQ(space.available, space.total);
  }

  std::uint64_t crash_points = 0;

 private:
  static constexpr std::uint64_t kNames = 400;

  Call make_any_call() {
    Call call;
    const std::uint64_t roll = dice_.below(16);
    if (roll < 4) {
      const ObjectName name = scattered_name(dice_.below(kNames));
      const std::string bytes = blocks(dice_.next(), dice_.one_in(2) ? 100 : dice_.below(4));
      if (bytes.size() > rig_->available()) return call;
      must(rig_->put(name, call.after[name] = bytes));
    } else if (roll < 7) {
      // Neighbours, so that pages merge; or any, so that several change.
      auto next = model_.lower_bound(scattered_name(dice_.next()));
      for (std::uint64_t left = dice_.below(120); left > 0 && next != model_.end(); --left)
        call.removed.push_back(roll == 4 ? (next++)->first : scattered_name(dice_.below(4 * kNames)));
      if (dice_.one_in(3)) call.removed.push_back(kLog);
      must(rig_->remove(call.removed));
    } else if (roll < 9) {
      add_empty_objects(call);
    } else if (roll < 14) {
      write_in_place(call, roll < 11 ? ObjectName{.kind = ObjectKind::root, .index = roll == 9} : kLog);
    } else if (roll < 15) {
      for (int left = 3; left > 0 && rig_->volume->discard_some();) --left;
    } else {
      rig_->device->size += 1 + dice_.below(20);
      must(rig_->volume->space());
    }
    return call;
  }

  // Up to the first that splits a page. Only that one is cut.
  void add_empty_objects(Call& call) {
    for (std::uint64_t left = 100; left > 0; --left) {
      const ObjectName name = scattered_name(dice_.next());
      Rig trial(rig_->platter, rig_->device->size);
      trial.open();
      must(trial.put(name, ""));
      if (trial.device->writes > 2) return must(rig_->put(name, call.after[name]));
      auto listener = std::exchange(rig_->device->on_change, [] {});
      must(rig_->put(name, model_[name]));
      rig_->device->on_change = std::move(listener);
    }
  }

  void write_in_place(Call& call, const ObjectName& name) {
    std::string object = model_.contains(name) ? model_.at(name) : "";
    const std::string bytes = blocks(dice_.next(), name == kLog && dice_.one_in(3) ? 40 : 1 + dice_.below(4));
    if (bytes.size() > rig_->available()) return;
    call.in_place = true;
    call.offset = name == kLog ? round_up(object.find_last_not_of('\0') + 1, kBlockSize) : 0;
    call.size = bytes.size();
    must(rig_->write(name, call.offset, bytes));
    call.after[name] = object.replace(call.offset, bytes.size(), bytes);
  }

  void recover(const Platter& cut, const Call& call, bool again) {
    Rig crashed(cut, rig_->device->size);
    crashed.platter.cut_power(dice_);
    ++crash_points;
    std::vector<Platter> cuts;
    crashed.device->on_change = [&] { cuts.push_back(crashed.platter); };
    crashed.open(again ? Access::read_write : Access::read_only);
    check(crashed, call);
    for (const Platter& later : cuts) recover(later, call, /*again=*/false);
  }

  // Zeros at the end of a log mean nothing.
  static bool same(const ObjectName& name, std::string one, std::string other, const Call& call) {
    if (name.kind >= ObjectKind::catalog) return one == other;
    const bool torn = call.in_place && call.after.contains(name);
    const std::size_t size = std::max({one.size(), other.size(), call.offset + call.size});
    for (std::string* bytes : {&one, &other}) {
      bytes->resize(size);
      if (torn) bytes->replace(call.offset, call.size, call.size, '\0');
    }
    return one == other;
  }

  Objects check(const Rig& rig, const Call& call) const {
    Objects found = rig.objects();
    for (const auto& [name, bytes] : found) {
      const auto before = model_.find(name);
      const auto after = call.after.find(name);
      const bool is_old = before != model_.end() && same(name, bytes, before->second, call);
      // An object that is new may be torn.
      const bool is_new = after != call.after.end() && ((before == model_.end() && !call.in_place) ||
                                                        same(name, bytes, after->second, call));
      if (!is_old && !is_new) throw std::runtime_error("an object is neither as it was nor as it became");
    }
    for (const auto& [name, bytes] : model_) {
      if (!found.contains(name) && std::ranges::count(call.removed, name) == 0)
        throw std::runtime_error("an object is lost");
    }
    return found;
  }

  Dice dice_;
  std::unique_ptr<Rig> rig_ = std::make_unique<Rig>(400);
  Objects model_;
};

TEST(VolumeCrash, EveryObjectIsAsItWasOrAsItBecame) {
  const char* scale = std::getenv("RCFS_TEST_SCALE");
  std::uint64_t crash_points = 0;
  for (std::uint64_t seed = 1; seed <= 4 * (scale != nullptr ? std::stoull(scale) : 1); ++seed) {
    SCOPED_TRACE(fmt::format("seed {}", seed));
    CrashRun run(seed);
    for (int step = 0; step < 80; ++step) ASSERT_NO_THROW(run.step());
    run.check_nothing_leaked();
    crash_points += run.crash_points;
  }
  std::printf("%ju crash points\n", crash_points);
  EXPECT_GT(crash_points, 800U);
}

}  // namespace
}  // namespace rcfs::test
