#include "rcfs/tests/incidents/backend_files.h"

#include <algorithm>

#include "rcfs/tests/mount/test_pool.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

void visit_below(const Path& root, const std::function<void(const Path&, const struct stat&)>& visit) {
  std::error_code gone;
  for (const fs::directory_entry& entry : fs::directory_iterator(root, gone)) {
    struct stat facts = {};
    if (::lstat(entry.path().c_str(), &facts) != 0) continue;
    visit(entry.path(), facts);
    if (S_ISDIR(facts.st_mode)) visit_below(entry.path(), visit);
  }
}

}  // namespace

Paths files_below(const Path& root) {
  Paths files;
  visit_below(root, [&](const Path& path, const struct stat& facts) {
    if (S_ISREG(facts.st_mode)) files.push_back(path);
  });
  std::ranges::sort(files, {}, [](const Path& path) { return path.filename(); });
  return files;
}

Footprint footprint_of(const Paths& roots) {
  Footprint sum;
  for (const Path& root : roots) {
    visit_below(root, [&](const Path&, const struct stat& facts) {
      sum.bytes += static_cast<std::uint64_t>(facts.st_blocks) * S_BLKSIZE;
      ++sum.inodes;
    });
  }
  return sum;
}

Paths folders_of(const Paths& backends, const Path& name) {
  Paths folders = backends;
  for (Path& folder : folders) folder /= name;
  return folders;
}

void flip_bytes(const Path& file, std::uint64_t offset, std::uint64_t count) {
  const FileDescriptor open = open_file(file, O_RDWR);
  const auto at = static_cast<off_t>(offset);
  std::string bytes(count, '\0');
  if (std::cmp_not_equal(checked(::pread(open.get(), bytes.data(), count, at), "pread"), count)) {
    throw std::out_of_range(file.string() + " is too short to spoil there");
  }
  for (char& byte : bytes) byte = static_cast<char>(~byte);
  write_at(open, bytes, at);
}

void erase_contents(const Path& directory) {
  ASSERT_TRUE(eventually([&] {
    std::error_code raced;
    for (const fs::directory_entry& entry : fs::directory_iterator(directory)) fs::remove_all(entry, raced);
    return fs::is_empty(directory);
  }));
}

}  // namespace rcfs::test
