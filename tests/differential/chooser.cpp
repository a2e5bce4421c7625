#include <dirent.h>

#include <algorithm>

#include "rcfs/base/types.h"
#include "rcfs/tests/differential/calls.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::differential {

std::string Chooser::name() {
  if (!one_in(6)) return {static_cast<char>('a' + below(8))};
  std::string bytes = test::random_bytes(below(4), among<std::size_t>({2, 30, 254, 255, 255, 256}));
  std::ranges::replace(bytes, '/', '\n');
  std::ranges::replace(bytes, '\0', '\xff');
  return bytes;
}

// Yields "." if it meets nothing of that type. Any will do for 0.
std::string Chooser::descend(mode_t type) {
  constexpr int kDeepest = 3;
  std::string path = ".";
  std::string found = path;
  for (int depth = 0; depth < kDeepest; ++depth) {
    std::vector<Listed> entries;
    RCFS_CHECK(list(test::open_file(path, O_RDONLY), entries) == 0);
    const auto fits = [&](const Listed& entry) { return type == 0 || entry.type == IFTODT(type); };
    std::erase_if(entries, [&](const Listed& entry) {
      return entry.name == "." || entry.name == ".." || (entry.type != DT_DIR && !fits(entry));
    });
    if (entries.empty()) break;
    const Listed& entry = pick(entries);
    path += "/" + entry.name;
    if (fits(entry)) found = path;
    if (entry.type != DT_DIR || (fits(entry) && one_in(2))) break;
  }
  return found;
}

std::string Chooser::old_path(mode_t type) {
  std::string path = ".";
  for (int tries = 0; tries < 6 && path == "."; ++tries) path = descend(one_in(15) ? 0 : type);
  if (path == "." || one_in(20)) path += "/" + name();
  return one_in(50) ? path + "/" : path;
}

std::string Chooser::new_path() {
  const std::string directory = one_in(3) ? "." : descend(one_in(15) ? 0 : S_IFDIR);
  std::string path = directory + "/" + name();
  return ::access(path.c_str(), F_OK) == 0 && !one_in(4) ? new_path() : path;
}

std::size_t Chooser::open_slot() {
  std::size_t slot = below(Side::kSlots);
  for (int tries = 0; tries < 4 && descriptor(slot) < 0; ++tries) slot = below(Side::kSlots);
  return slot;
}

mode_t Chooser::mode() {
  const auto permissions =
      one_in(4) ? static_cast<mode_t>(below(01000)) : among<mode_t>({0777, 0777, 0775, 0766});
  return one_in(3) ? permissions | static_cast<mode_t>(below(8)) << 9U : permissions;
}

off_t Chooser::offset() {
  const std::uint64_t page = below(one_in(30) ? 700 : 24) * kBlockSize;
  return static_cast<off_t>(
      page + (one_in(2) ? below(kBlockSize) : among<std::uint64_t>({0, 0, 1, kBlockSize - 1})));
}

std::size_t Chooser::length() {
  if (one_in(60)) return among<std::size_t>({0, 0, 300'000, kMiB + 5000});
  return one_in(3) ? (1 + below(8)) * kBlockSize : 1 + below(one_in(2) ? 200 : 30'000);
}

}  // namespace rcfs::differential
