// Finds the devices that bear both their labels.
#include <fcntl.h>

#include <algorithm>
#include <future>
#include <map>
#include <mutex>
#include <sstream>
#include <thread>

#include "rcfs/backends/device/block_device.h"
#include "rcfs/backends/device/contents.h"
#include "rcfs/backends/device/names.h"

namespace rcfs {
namespace device {
namespace {

// Long enough for a disk to spin up.
constexpr auto kLongestLook = std::chrono::seconds(20);
// A device that is shared with another machine can change unseen.
constexpr auto kLongestMemory = std::chrono::hours(1);
constexpr std::size_t kMostLooksAtOnce = 256;

// An open pool asks again and again while a member is away. Answers are kept, so that other disks can sleep,
// and so that one which hangs ties up one thread.
struct Look {
  std::string state;
  Deadline started;
  std::shared_future<std::optional<bool>> labelled;  // none if it could not be told

  [[nodiscard]] bool ended_by(Deadline deadline) const {
    return labelled.wait_until(deadline) == std::future_status::ready;
  }
};

// One name for each device, the most lasting.
std::map<dev_t, std::filesystem::path> list_devices() {
  std::map<dev_t, std::filesystem::path> devices;
  const std::filesystem::path top = device_folder();
  for (const std::filesystem::path& folder : {top / "disk/by-id", top / "mapper", top}) {
    std::vector<std::filesystem::path> names;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
         entry.increment(error)) {
      names.push_back(entry->path());
    }
    std::ranges::sort(names);
    for (const std::filesystem::path& name : names) {
      struct stat facts = {};
      if (::stat(name.c_str(), &facts) == 0 && S_ISBLK(facts.st_mode)) devices.emplace(facts.st_rdev, name);
    }
  }
  // A leg of a mirror or of a multipath shows the label of the volume above it.
  std::erase_if(devices, [](const auto& device) {
    const std::filesystem::path folder = system_folder(device.first);
    std::error_code error;
    return line_in(folder / "size") == "0" ||
           (!std::filesystem::is_empty(folder / "holders", error) && !error);
  });
  return devices;
}

// Changes when the disk is exchanged, resized or written.
std::string state_of(dev_t device) {
  const std::filesystem::path folder = system_folder(device);
  constexpr int kSectorsWritten = 7;
  constexpr int kSectorsDiscarded = 14;
  std::istringstream counters(line_in(folder / "stat"));
  std::string state =
      line_in(folder / "diskseq") + " " + line_in(folder / "../diskseq") + " " + line_in(folder / "size");
  std::string counter;
  for (int field = 1; counters >> counter; ++field) {
    if (field == kSectorsWritten || field == kSectorsDiscarded) state += " " + counter;
  }
  return state;
}

Result<bool> bears_label(const std::filesystem::path& path) {
  const std::shared_ptr<Node> node = RCFS_TRY(Node::open(path, path));
  const std::shared_ptr<OpenFile> reader =
      node->for_direct_io(RCFS_TRY(node->open_again(O_RDONLY | O_NONBLOCK)));
  BlockDevice device(IoEngine::threads, node, reader, nullptr);
  const std::optional<Label> label = RCFS_TRY(read_label(device));
  return label && has_both_labels(device, *label);
}

Look start_look(const std::filesystem::path& path, std::string state) {
  std::packaged_task<std::optional<bool>()> task([path] {
    const Result<bool> labelled = bears_label(path);
    return labelled ? std::optional(*labelled) : std::nullopt;
  });
  Look look{std::move(state), Deadline::clock::now(), task.get_future().share()};
  std::thread(std::move(task)).detach();
  return look;
}

bool is_out_of_date(const Look& look, const std::string& state) {
  constexpr auto kPauseAfterFailure = std::chrono::seconds(10);
  const Deadline now = Deadline::clock::now();
  if (!look.ended_by(now))
    return look.state.substr(0, look.state.find(' ')) != state.substr(0, state.find(' '));
  return look.state != state ||
         now > look.started + (look.labelled.get() ? kLongestMemory : kPauseAfterFailure);
}

}  // namespace
}  // namespace device

std::vector<std::string> find_labelled_devices() {
  static std::mutex mutex;
  static std::map<dev_t, device::Look> looks;
  const std::map<dev_t, std::filesystem::path> devices = device::list_devices();
  const std::scoped_lock lock(mutex);
  std::erase_if(looks, [&](const auto& look) { return !devices.contains(look.first); });
  const auto await = [](const device::Look& look) {
    return look.ended_by(look.started + device::kLongestLook);
  };
  std::vector<const device::Look*> started;
  for (const auto& [number, path] : devices) {
    std::string state = device::state_of(number);
    const auto known = looks.find(number);
    if (known != looks.end() && !device::is_out_of_date(known->second, state)) continue;
    if (started.size() >= device::kMostLooksAtOnce)
      await(*started[started.size() - device::kMostLooksAtOnce]);
    started.push_back(&(looks[number] = device::start_look(path, std::move(state))));
  }
  std::vector<std::string> paths;
  for (const auto& [number, path] : devices) {
    const device::Look& look = looks.at(number);
    if (await(look) && look.labelled.get() == true) paths.push_back(path);
  }
  return paths;
}

}  // namespace rcfs
