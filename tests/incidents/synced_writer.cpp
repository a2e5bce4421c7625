#include "rcfs/tests/incidents/synced_writer.h"

#include <fmt/core.h>

#include "rcfs/base/types.h"
#include "rcfs/tests/support/random_bytes.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kNames = 16;
constexpr std::uint64_t kSmallWrite = 10'000;
constexpr std::uint64_t kLargeWrite = 2'500'000;
constexpr std::uint64_t kLargestFile = 3 * kMiB;

// The kernel sends pages in any order, so one that has not arrived is as it was, or is a hole.
bool is_between(std::string before, std::string_view found, std::string_view after) {
  if (found.size() < before.size() || found.size() > after.size()) return false;
  before.resize(found.size());
  for (std::size_t at = 0; at < found.size(); at += kBlockSize) {
    const std::string_view block = found.substr(at, kBlockSize);
    if (block != before.substr(at, block.size()) && block != after.substr(at, block.size())) return false;
  }
  return true;
}

std::string listing_of(const std::map<std::string, std::string>& files) {
  std::string text;
  for (const auto& [name, bytes] : files) {
    text += fmt::format("  {}: {} bytes, hash {:x}\n", name, bytes.size(), std::hash<std::string>{}(bytes));
  }
  return text;
}

}  // namespace

void SyncedWriter::start() {
  fs::create_directory(folder_);
  sync_file(folder_);
  error_ = 0;
  thread_ = std::jthread([this](const std::stop_token& stop) {
    try {
      while (!stop.stop_requested()) step();
    } catch (const std::system_error& failure) {
      error_ = failure.code().value();
    }
  });
}

int SyncedWriter::stop() {
  thread_ = {};
  return error_;
}

void SyncedWriter::step() {
  const std::string name = fmt::format("file{}", below(kNames));
  const std::string other = fmt::format("file{}", below(kNames));
  const std::uint64_t amount = 1 + below(below(5) == 0 ? kLargeWrite : kSmallWrite);
  const std::uint64_t choice = below(10);
  const auto file = synced_.find(name);
  if (file == synced_.end()) {
    write(name, 0, amount);
  } else if (const std::uint64_t size = file->second.size(); choice == 0 || size > kLargestFile) {
    remove(name);
  } else if (choice <= 2 && other != name) {
    rename(name, other);
  } else if (choice == 3) {
    truncate(name, below(size + kSmallWrite));
  } else {
    write(name, choice <= 5 ? size : below(size + 1), amount);
  }
  std::exchange(pending_, {}).apply_to(synced_);
  ++acknowledged_;
}

void SyncedWriter::write(const std::string& name, std::uint64_t offset, std::uint64_t size) {
  const std::string bytes = random_bytes(random_(), size);
  std::string after = synced_.contains(name) ? synced_.at(name) : "";
  after.replace(offset, size, bytes);
  pending_ = {fmt::format("writing {} bytes at {} of {}", size, offset, name), {{name, after}}, true};
  const FileDescriptor file = open_file(folder_ / name, O_WRONLY | O_CREAT);
  write_at(file, bytes, static_cast<off_t>(offset));
  checked(::fsync(file.get()), "fsync");
}

void SyncedWriter::truncate(const std::string& name, std::uint64_t size) {
  std::string after = synced_.at(name);
  after.resize(size);
  pending_ = {fmt::format("truncating {} to {}", name, size), {{name, after}}};
  fs::resize_file(folder_ / name, size);
  sync_file(folder_ / name);
}

void SyncedWriter::rename(const std::string& from, const std::string& to) {
  pending_ = {fmt::format("renaming {} to {}", from, to), {{from, std::nullopt}, {to, synced_.at(from)}}};
  fs::rename(folder_ / from, folder_ / to);
  sync_file(folder_);
}

void SyncedWriter::remove(const std::string& name) {
  pending_ = {"deleting " + name, {{name, std::nullopt}}};
  fs::remove(folder_ / name);
  sync_file(folder_);
}

void SyncedWriter::Change::apply_to(Contents& files) const {
  for (const auto& [name, bytes] : after) {
    files.erase(name);
    if (bytes) files.emplace(name, *bytes);
  }
}

::testing::AssertionResult SyncedWriter::verify() {
  Contents found;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder_)) {
    found.emplace(entry.path().filename(), read_file(entry));
  }
  Contents changed = synced_;
  pending_.apply_to(changed);
  if (pending_.may_tear) {
    const auto& [name, after] = *pending_.after.begin();
    const std::string before = synced_.contains(name) ? synced_.at(name) : "";
    if (found.contains(name) && is_between(before, found.at(name), *after)) changed[name] = found.at(name);
  }
  if (found != synced_ && found != changed) {
    return ::testing::AssertionFailure() << folder_ << " holds\n"
                                         << listing_of(found) << "but what was synced is\n"
                                         << listing_of(synced_) << "Under way: " << pending_.what;
  }
  synced_ = std::move(found);
  pending_ = {};
  return ::testing::AssertionSuccess();
}

}  // namespace rcfs::test
