// Files to put on a mount, and to look for afterwards. Failures throw.
#pragma once

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/stat.h>

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "rcfs/base/file_descriptor.h"

namespace rcfs::test {

using Path = std::filesystem::path;
using Paths = std::vector<Path>;

FileDescriptor open_file(const Path& path, int flags, mode_t mode = 0644);
void write_at(const FileDescriptor& file, std::string_view bytes, off_t offset = 0);
void write_file(const Path& path, std::string_view bytes);
std::string read_file(const Path& path);
// Also for a directory.
void sync_file(const Path& path);
struct stat stat_of(const Path& path);

// An ACL as Linux encodes it: owner and one named user rwx, group r-x, mask rwx, others nothing.
std::string sample_acl();

// The errno of a system call, or 0 if it succeeded.
int errno_of(auto answer) { return answer < 0 ? errno : 0; }

// The errno of closing a duplicate, which is what closing the descriptor itself would give.
inline int close_a_copy(const FileDescriptor& file) { return errno_of(::close(::dup(file.get()))); }

// A tree of files with reproducible contents.
class FileSet {
 public:
  // Of up to `largest` bytes, in folders of fifty.
  FileSet& add_small(std::size_t count, std::size_t largest = 12'000);
  FileSet& add(const Path& name, std::size_t size);

  void write_to(const Path& root) const;
  // These files with every byte, and no others.
  [[nodiscard]] ::testing::AssertionResult found_in(const Path& root) const;

 private:
  struct File {
    std::uint64_t seed;
    std::size_t size;
  };

  std::map<Path, File> files_;
};

// Everything at and below these paths: for a file its size, its time and a hash of its bytes, and for a
// block device how much has been written to it and discarded.
std::map<std::string, std::string> fingerprint(const Paths& roots);

// The files at and below `root`, largest first.
Paths files_by_size(const Path& root);

}  // namespace rcfs::test
