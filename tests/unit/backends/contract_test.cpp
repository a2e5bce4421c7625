// The contract, on the kinds of place that an ordinary user can make.
#include "rcfs/tests/unit/backends/contract.h"

#include "rcfs/tests/support/memory_backend.h"

namespace rcfs::test {
namespace {

class MemorySite final : public Site {
 public:
  std::shared_ptr<Backend> connect() override { return disk_->connect(); }
  void take_away() override { disk_->unplug(); }
  void bring_back() override { disk_->plug(); }
  void wipe() override { disk_->wipe(); }
  void truncate(const ObjectName& name, std::uint64_t size) override {
    disk_->overwrite(name, disk_->contents(name).substr(0, size));
  }

 private:
  std::shared_ptr<MemoryDisk> disk_ = std::make_shared<MemoryDisk>("/memory", kGiB);
};

SiteKind directory_in(std::string name, const std::filesystem::path& parent, const char* engine) {
  return {std::move(name), [=] { return std::make_unique<DirectorySite>(parent, engine); }};
}

INSTANTIATE_TEST_SUITE_P(
    , BackendContract,
    ::testing::Values(SiteKind{"Memory", [] { return std::make_unique<MemorySite>(); }},
                      directory_in("DiskRing", std::filesystem::temp_directory_path(), "io_uring"),
                      directory_in("DiskThreads", std::filesystem::temp_directory_path(), "threads"),
                      directory_in("TmpfsRing", "/dev/shm", "io_uring"),
                      directory_in("TmpfsThreads", "/dev/shm", "threads")),
    ::testing::PrintToStringParamName());

}  // namespace
}  // namespace rcfs::test
