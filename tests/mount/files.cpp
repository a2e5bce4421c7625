#include "rcfs/tests/mount/files.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "rcfs/base/types.h"
#include "rcfs/tests/device/loop_device.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kChunk = 1 * kMiB;

std::string chunk_at(std::uint64_t seed, std::size_t size, std::size_t offset) {
  return random_bytes(seed << 32U | offset / kChunk, std::min(kChunk, size - offset));
}

// Short only at the end of the file.
std::string read_next(const FileDescriptor& file, std::size_t most, const Path& path) {
  std::string bytes(most, '\0');
  std::size_t size = 0;
  while (size < most) {
    const ssize_t count = checked(::read(file.get(), &bytes[size], most - size), path.c_str());
    if (count == 0) break;
    size += static_cast<std::size_t>(count);
  }
  bytes.resize(size);
  return bytes;
}

// Closing is where the errors of cached writes come out.
void close_checked(FileDescriptor file, const Path& path) {
  checked(::close(checked(::dup(file.get()), "dup")), path.c_str());
}

Paths files_in(const Path& root) {
  Paths files;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(root)) {
    if (entry.is_regular_file()) files.push_back(entry.path());
  }
  return files;
}

}  // namespace

FileDescriptor open_file(const Path& path, int flags, mode_t mode) {
  return FileDescriptor(checked(::open(path.c_str(), flags | O_CLOEXEC, mode), path.c_str()));
}

void write_at(const FileDescriptor& file, std::string_view bytes, off_t offset) {
  while (!bytes.empty()) {
    const ssize_t count = checked(::pwrite(file.get(), bytes.data(), bytes.size(), offset), "pwrite");
    bytes.remove_prefix(static_cast<std::size_t>(count));
    offset += count;
  }
}

void write_file(const Path& path, std::string_view bytes) {
  FileDescriptor file = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
  write_at(file, bytes);
  close_checked(std::move(file), path);
}

std::string read_file(const Path& path) {
  const FileDescriptor file = open_file(path, O_RDONLY);
  std::string bytes;
  for (std::string next; !(next = read_next(file, 64 * kKiB, path)).empty();) bytes += next;
  return bytes;
}

void sync_file(const Path& path) { checked(::fsync(open_file(path, O_RDONLY).get()), path.c_str()); }

struct stat stat_of(const Path& path) {
  struct stat status = {};
  checked(::lstat(path.c_str(), &status), path.c_str());
  return status;
}

std::string sample_acl() {
  struct Entry {
    std::uint16_t tag;
    std::uint16_t permissions;
    std::uint32_t id = ~0U;
  };
  const std::array<Entry, 5> entries{{{0x01, 7}, {0x02, 7, 1234}, {0x04, 5}, {0x10, 7}, {0x20, 0}}};
  return std::string("\2\0\0\0", 4).append(reinterpret_cast<const char*>(entries.data()), sizeof entries);
}

FileSet& FileSet::add_small(std::size_t count, std::size_t largest) {
  for (const std::size_t end = files_.size() + count; files_.size() < end;) {
    const std::size_t index = files_.size();
    add(fmt::format("folder{:04}/file{:06}", index / 50, index), index * 7919 % (largest + 1));
  }
  return *this;
}

FileSet& FileSet::add(const Path& name, std::size_t size) {
  files_.emplace(name, File{files_.size() + 1, size});
  return *this;
}

void FileSet::write_to(const Path& root) const {
  for (const auto& [name, contents] : files_) {
    const Path path = root / name;
    fs::create_directories(path.parent_path());
    FileDescriptor file = open_file(path, O_WRONLY | O_CREAT | O_EXCL);
    for (std::size_t at = 0; at < contents.size; at += kChunk) {
      write_at(file, chunk_at(contents.seed, contents.size, at), static_cast<off_t>(at));
    }
    close_checked(std::move(file), path);
  }
}

::testing::AssertionResult FileSet::found_in(const Path& root) const {
  if (const std::size_t count = files_in(root).size(); count != files_.size()) {
    return ::testing::AssertionFailure() << root << " has " << count << " files, not " << files_.size();
  }
  for (const auto& [name, contents] : files_) {
    const Path path = root / name;
    const FileDescriptor file = open_file(path, O_RDONLY);
    for (std::size_t at = 0; at <= contents.size; at += kChunk) {
      const std::string expected = chunk_at(contents.seed, contents.size, at);
      if (read_next(file, std::min(kChunk, expected.size() + 1), path) != expected) {
        return ::testing::AssertionFailure() << path << " differs in the chunk at " << at;
      }
    }
  }
  return ::testing::AssertionSuccess();
}

std::map<std::string, std::string> fingerprint(const Paths& roots) {
  std::map<std::string, std::string> prints;
  for (const Path& root : roots) {
    if (fs::is_block_file(root))
      prints[root] = fmt::format("{} and {} sectors", device_statistic(root, 7), device_statistic(root, 14));
    if (!fs::is_directory(root)) continue;
    prints[root] = "directory";
    for (const fs::directory_entry& entry : fs::recursive_directory_iterator(root)) {
      prints[entry.path()] = entry.is_regular_file()
                                 ? fmt::format("{} bytes, hash {:x}, time {}", entry.file_size(),
                                               std::hash<std::string>{}(read_file(entry)),
                                               entry.last_write_time().time_since_epoch().count())
                                 : "not a file";
    }
  }
  return prints;
}

Paths files_by_size(const Path& root) {
  Paths files = files_in(root);
  std::ranges::sort(files, {},
                    [](const Path& path) { return std::pair(-stat_of(path).st_size, path.filename()); });
  return files;
}

}  // namespace rcfs::test
