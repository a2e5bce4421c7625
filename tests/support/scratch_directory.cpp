#include "rcfs/tests/support/scratch_directory.h"

#include <cstdlib>

namespace rcfs::test {

ScratchDirectory::ScratchDirectory(const std::filesystem::path& parent) {
  std::string name = parent / "rcfs-test-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) throw std::system_error(errno, std::generic_category(), name);
  path_ = std::filesystem::canonical(name);
}

ScratchDirectory::~ScratchDirectory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace rcfs::test
