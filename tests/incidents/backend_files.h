// Looking at what a backend stores, and spoiling it. Files may come and go meanwhile.
#pragma once

#include "rcfs/tests/mount/files.h"

namespace rcfs::test {

// The files at and below `root`, if it exists. In a backend's "data" that is the order of the stripes.
Paths files_below(const Path& root);

struct Footprint {
  std::uint64_t bytes = 0;  // as allocated
  std::uint64_t inodes = 0;
};
Footprint footprint_of(const Paths& roots);

// What each backend has in one of its folders.
Paths folders_of(const Paths& backends, const Path& name);

// Inverts the bytes in place, so that a second call undoes the first.
void flip_bytes(const Path& file, std::uint64_t offset, std::uint64_t count = 1);

// Leaves an empty directory.
void erase_contents(const Path& directory);

}  // namespace rcfs::test
