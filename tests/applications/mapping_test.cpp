// Scattered writes through shared mappings of a preallocated file, as a torrent client makes them.
#include "rcfs/tests/applications/mapping.h"

#include <csignal>
#include <random>

#include "rcfs/base/types.h"
#include "rcfs/tests/applications/workbench.h"
#include "rcfs/tests/support/random_bytes.h"

namespace rcfs::test {
namespace {

struct Preallocation {
  const char* name;
  const char* command;  // takes a size and a file
};

class Mappings : public Workbench, public ::testing::WithParamInterface<Preallocation> {
 protected:
  Mappings() { shell(std::string(GetParam().command) + " " + std::to_string(size) + R"( "$POOL/file")"); }

  // Pieces of any length at any offset, so that most pages are written in part, and some more than once.
  void scatter(const std::function<void(std::size_t, std::string_view)>& store) {
    for (std::uint64_t left = scaled(100); left > 0; --left) {
      const std::size_t offset = left == 1 ? size - 1 : random_() % size;
      const std::string piece = random_bytes(random_(), std::min(1 + random_() % 20'000, size - offset));
      store(offset, piece);
      expected.replace(offset, piece.size(), piece);
    }
  }

  void scatter_through(const Mapping& mapping) {
    scatter([&](std::size_t offset, std::string_view piece) { mapping.store(offset, piece); });
  }

  const Path path = pool / "file";
  const std::size_t size = scaled(6 * kMiB) + 1234;
  std::string expected = std::string(size, '\0');

 private:
  std::mt19937_64 random_{21};
};

TEST_P(Mappings, AgreeWithEachOtherAndWithOtherProcesses) {
  {
    // Both outlive their descriptors, and neither is ever synced.
    const Mapping one(open_file(path, O_RDWR), size);
    const Mapping other(open_file(path, O_RDWR), size);
    scatter_through(one);
    scatter([file = std::make_shared<FileDescriptor>(open_file(path, O_WRONLY))](auto offset, auto piece) {
      write_at(*file, piece, static_cast<off_t>(offset));
    });
    scatter_through(other);
    EXPECT_TRUE(one.text() == expected);
    shell(R"(cp --sparse=always "$POOL/file" outside && cp "$POOL/file" "$POOL/inside")");
    EXPECT_TRUE(read_file(pool.scratch() / "outside") == expected);
    EXPECT_TRUE(read_file(pool / "inside") == expected);
    scatter_through(one);
  }
  remount_degraded();
  EXPECT_TRUE(read_file(path) == expected);
}

TEST_P(Mappings, KeepWhatWasSyncedWhenTheDaemonIsKilled) {
  for (const bool last : {false, true}) {
    {
      const Mapping mapping(open_file(path, O_RDWR), size);
      scatter_through(mapping);
      mapping.sync();
      pool.signal_daemon(SIGKILL);
    }
    last ? mount_degraded() : pool.mount();
  }
  EXPECT_TRUE(read_file(path) == expected);
}

INSTANTIATE_TEST_SUITE_P(Programs, Mappings,
                         ::testing::Values(Preallocation{"fallocate", "fallocate -l"},
                                           Preallocation{"truncate", "truncate -s"}),
                         [](const auto& test) { return test.param.name; });

}  // namespace
}  // namespace rcfs::test
