#include "rcfs/backends/device/device_place.h"

#include <fcntl.h>

#include <random>

#include "rcfs/backends/device/names.h"
#include "rcfs/backends/device/signatures.h"
#include "rcfs/backends/physical_disk.h"
#include "rcfs/base/text.h"

namespace rcfs::device {
namespace {

std::uint64_t new_volume_id() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>()(source);
}

bool leads_nowhere(const Result<DevicePlace::Binding>& binding) {
  return !binding && binding.error().code == std::errc::no_such_file_or_directory;
}

// Says whether the contents can be erased, and if not, why.
void judge_erasing(const Node& node, Survey& survey) {
  const bool ours = node.locked();
  std::string obstacle;
  if (ours || node.held()) {
    obstacle = "is in use";
  } else if (const auto loop = loop_over(node.number())) {
    obstacle = fmt::format("is in use by {}", *loop);
  } else if (const auto partition = labelled_partition(node)) {
    obstacle = fmt::format("has an rcfs member on {}", printable(*partition));
  } else if (!node.check_writable()) {
    obstacle = "cannot be written";
  }
  if (survey.contents == Survey::Contents::empty) {
    if (ours || !obstacle.starts_with("is in use")) return;
    survey.contents = Survey::Contents::foreign;
    survey.found = "no known signature";
  }
  survey.erasable = obstacle.empty();
  if (survey.contents == Survey::Contents::member) survey.found = "an rcfs pool";
  if (!survey.erasable) survey.found += ", and " + obstacle;
}

}  // namespace

DevicePlace::DevicePlace(std::string location, std::filesystem::path absolute_path, IoEngine engine,
                         std::shared_ptr<Workers> workers)
    : location_(std::move(location)),
      path_(absolute_path.has_filename() ? std::move(absolute_path) : absolute_path.parent_path()),
      engine_(engine),
      workers_(std::move(workers)) {}

DevicePlace::Binding DevicePlace::bound() const {
  const std::scoped_lock lock(mutex_);
  return binding_;
}

// What was held is let go of outside the lock.
void DevicePlace::set(Binding binding) {
  const std::scoped_lock lock(mutex_);
  std::swap(binding_, binding);
}

Result<DevicePlace::Binding> DevicePlace::bind() {
  if (Binding binding = bound(); binding.node) return binding;
  const std::shared_ptr<Node> node = RCFS_TRY(Node::open(location_, path_));
  std::unique_ptr<OpenFile> opened = node->for_direct_io(RCFS_TRY(node->open_again(O_RDONLY | O_NONBLOCK)));
  const std::shared_ptr<OpenFile> reader(opened.release(), [workers = workers_](OpenFile* closing) {
    workers->dispose(std::shared_ptr<OpenFile>(closing));
  });
  const std::scoped_lock lock(mutex_);
  if (!binding_.node) binding_ = {node, reader, {}, {}, {}};
  return binding_;
}

std::shared_ptr<BlockDevice> DevicePlace::device_of(const Binding& binding,
                                                    std::shared_ptr<Claim> claim) const {
  return std::make_shared<BlockDevice>(engine_, binding.node, binding.reader, std::move(claim));
}

Result<Findings> DevicePlace::examine(const Binding& binding) const {
  RCFS_TRY(binding.node->check_named());
  return examine_contents(*binding.node, *device_of(binding));
}

Result<DevicePlace::Binding> DevicePlace::to_read() {
  Binding binding = RCFS_TRY(bind());
  if (binding.volume) return binding;
  binding.volume = RCFS_TRY(Volume::open(device_of(binding), Access::read_only));
  const std::scoped_lock lock(mutex_);
  if (!binding_.volume) binding_.volume = binding.volume;
  return binding_;
}

Result<DevicePlace::Binding> DevicePlace::to_change() const {
  Binding binding = bound();
  if (binding.lock != Access::read_write)
    return fail(std::errc::read_only_file_system, "{}: not open for writing", location_);
  RCFS_TRY(check_intact(binding));
  return binding;
}

Status DevicePlace::check_intact(const Binding& binding) const {
  const Node& node = *binding.node;
  RCFS_TRY(node.check_named());
  if (!binding.relied_on) return {};
  const std::uint64_t size = node.size();
  if (binding.volume && size < binding.volume->label().blocks * kBlockSize)
    return fail(std::errc::no_such_device, "{}: unplugged or shrunk while in use; put it back or replace it",
                location_);
  constexpr std::size_t kEnoughToTell = 64;
  for (const std::uint64_t block : label_blocks(std::max(size / kBlockSize, kMarginBlocks))) {
    const std::string start = node.read_cached(block * kBlockSize, kEnoughToTell);
    if (starts_as_label_of(as_bytes(start), *binding.relied_on)) return {};
  }
  if (const auto label = RCFS_TRY(read_label(*device_of(binding))); label && label->id == binding.relied_on)
    return {};
  return fail(std::errc::no_such_device, "{}: it was erased while in use; replace it", location_);
}

Result<Survey> DevicePlace::survey() {
  Survey survey;
  survey.canonical_location = lasting_name(path_);
  survey.disk = survey.device = fmt::format("{}{}", kSurveyPrefix, survey.canonical_location);
  Result<Binding> found = bind();
  if (leads_nowhere(found)) return survey;
  Binding binding = RCFS_TRY(std::move(found));
  const Node& node = *binding.node;
  Findings findings = RCFS_TRY(examine(binding));
  survey.contents = findings.contents;
  survey.found = std::move(findings.found);
  survey.identity = identity_of(node.number());
  if (std::string disk = disk_under(system_folder(node.number())); !disk.empty())
    survey.disk = std::move(disk);
  judge_erasing(node, survey);
  if (binding.lock) return survey;
  if (!binding.relied_on && survey.contents == Survey::Contents::member)
    binding.relied_on = findings.label->id;
  binding.volume = nullptr;  // without a lock, it may have changed
  set(std::move(binding));
  return survey;
}

Result<std::shared_ptr<Claim>> DevicePlace::take_claim(const Binding& binding, Access access) const {
  std::shared_ptr<Claim> claim = RCFS_TRY(Claim::take(*binding.node, access));
  if (access != Access::read_write) return claim;
  const std::optional<Label> label = RCFS_TRY(read_label(*device_of(binding)));
  if (label) RCFS_TRY(reserve_label(label->id, claim));
  return claim;
}

Status DevicePlace::open_volume(Binding binding, const std::shared_ptr<Claim>& claim) {
  binding.volume = RCFS_TRY(Volume::open(device_of(binding, claim), claim->access()));
  RCFS_TRY(binding.volume->load());
  binding.lock = claim->access();
  binding.relied_on = binding.volume->label().id;
  set(std::move(binding));
  return {};
}

Status DevicePlace::lock(Access access) {
  const Binding binding = RCFS_TRY(bind());
  if (binding.lock == access) return check_intact(binding);
  if (binding.lock) return fail(std::errc::invalid_argument, "{}: already locked in another way", location_);
  const auto check_member = [&]() -> Status {
    if (RCFS_TRY(examine(binding)).contents == Survey::Contents::member) return {};
    return fail(std::errc::no_such_file_or_directory, "{}: not a member of a pool; has its name changed?",
                location_);
  };
  // Before, so that another's device is not claimed; and after, since it may have become another's meanwhile.
  if (!binding.relied_on) RCFS_TRY(check_member());
  const std::shared_ptr<Claim> claim = RCFS_TRY(take_claim(binding, access));
  if (access == Access::read_write) RCFS_TRY(check_member());
  return open_volume(binding, claim);
}

Status DevicePlace::check_empty(const Binding& binding) const {
  const Findings findings = RCFS_TRY(examine(binding));
  if (findings.contents == Survey::Contents::empty) return {};
  return fail(std::errc::directory_not_empty, "{}: it holds {}; give an empty device", location_,
              findings.found.empty() ? "an rcfs pool" : findings.found);
}

Status DevicePlace::format() {
  Result<Binding> found = bind();
  if (leads_nowhere(found))
    return fail(std::errc::no_such_device, "{}: no such device; check its name, and that it is attached",
                location_);
  const Binding binding = RCFS_TRY(std::move(found));
  RCFS_TRY(check_empty(binding));
  if (binding.lock) return lock(Access::read_write);
  const std::shared_ptr<Claim> claim = RCFS_TRY(take_claim(binding, Access::read_write));
  // Another process may have taken it just before the lock was ours.
  RCFS_TRY(check_empty(binding));
  const std::uint64_t id = new_volume_id();
  RCFS_TRY(reserve_label(id, claim));
  RCFS_TRY(Volume::format(*device_of(binding, claim), id));
  return open_volume(binding, claim);
}

Status DevicePlace::erase() {
  const Binding binding = RCFS_TRY(bind());
  const std::shared_ptr<Claim> claim = RCFS_TRY(take_claim(binding, Access::read_write));
  if (const auto loop = loop_over(binding.node->number()))
    return fail(std::errc::device_or_resource_busy, "{}: it is in use by {}, so it is not erased", location_,
                *loop);
  if (const auto partition = labelled_partition(*binding.node)) {
    return fail(std::errc::device_or_resource_busy,
                "{}: its partition {} holds an rcfs member, so it is not erased", location_, *partition);
  }
  set({binding.node, binding.reader, {}, {}, {}});
  RCFS_TRY(wipe_signatures(*binding.node, *claim));
  if (binding.node->size() >= kMarginBlocks * kBlockSize) RCFS_TRY(erase_labels(*device_of(binding, claim)));
  return check_empty(binding);
}

Status DevicePlace::unformat() {
  const Binding binding = RCFS_TRY(to_change());
  set({binding.node, binding.reader, {}, {}, {}});
  return binding.volume->unformat();
}

Result<Space> DevicePlace::probe() {
  Result<Binding> found = bind();
  if (leads_nowhere(found)) return Space{};
  const Binding binding = RCFS_TRY(std::move(found));
  RCFS_TRY(check_intact(binding));
  if (binding.lock) return binding.volume->space();
  Space space = Volume::space_when_empty(binding.node->size() / kBlockSize);
  if (!binding.relied_on) return space;
  // It may be about to be erased, so a table that cannot be read is no error here.
  const Result<Binding> opened = to_read();
  space.available = opened ? opened->volume->space().value_or(Space{}).available : 0;
  return space;
}

}  // namespace rcfs::device
