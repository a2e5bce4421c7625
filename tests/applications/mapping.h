#pragma once

#include <sys/mman.h>

#include <span>
#include <string_view>

#include "rcfs/base/file_descriptor.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {

// The start of a file, mapped shared and writable. Failures throw.
class Mapping {
 public:
  Mapping(const FileDescriptor& file, std::size_t size)
      : bytes_(static_cast<char*>(::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0)),
               size) {
    checked(bytes_.data() == MAP_FAILED ? -1 : 0, "mmap");
  }
  ~Mapping() { ::munmap(bytes_.data(), bytes_.size()); }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  [[nodiscard]] std::string_view text() const { return {bytes_.data(), bytes_.size()}; }
  void store(std::size_t offset, std::string_view text) const {
    text.copy(bytes_.subspan(offset).data(), bytes_.size() - offset);
  }
  void sync() const { checked(::msync(bytes_.data(), bytes_.size(), MS_SYNC), "msync"); }

 private:
  std::span<char> bytes_;
};

}  // namespace rcfs::test
