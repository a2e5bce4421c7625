// The tests that every kind of backend must pass. A test program instantiates them for its kinds.
#pragma once

#include <functional>

#include "rcfs/tests/support/scratch_directory.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {

// A place that starts empty, and the things that can befall it.
class Site {
 public:
  virtual ~Site() = default;

  virtual std::shared_ptr<Backend> connect() = 0;
  // Whether a reader keeps a writer out.
  [[nodiscard]] virtual bool readers_lock() const { return true; }
  virtual void take_away() = 0;
  virtual void bring_back() = 0;
  virtual void wipe() = 0;
  // Objects can be cut only to multiples of this.
  [[nodiscard]] virtual std::uint64_t smallest_cut() const { return 1; }
  virtual void truncate(const ObjectName& name, std::uint64_t size) = 0;
};

class DirectorySite : public Site {
 public:
  DirectorySite(const std::filesystem::path& parent, const char* engine);

  std::shared_ptr<Backend> connect() override;
  void take_away() override;
  void bring_back() override;
  void wipe() override;
  void truncate(const ObjectName& name, std::uint64_t size) override;

 private:
  ScratchDirectory scratch_;
  const char* engine_;
};

struct SiteKind {
  std::string name;
  std::function<std::unique_ptr<Site>()> make;

  friend std::ostream& operator<<(std::ostream& out, const SiteKind& kind) { return out << kind.name; }
};

class BackendContract : public ::testing::TestWithParam<SiteKind> {
 protected:
  std::unique_ptr<Site> site = GetParam().make();
};

}  // namespace rcfs::test
