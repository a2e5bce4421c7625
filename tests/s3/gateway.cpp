#include "rcfs/tests/s3/gateway.h"

#include <sched.h>

#include <thread>

#include "rcfs/backends/s3/bucket.h"
#include "rcfs/tests/s3/surroundings.h"
#include "rcfs/tests/support/process.h"
#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/system_call.h"

namespace rcfs::test {
namespace {

class Gateway final : public ::testing::Environment {
 public:
  void SetUp() override {
    checked(::unshare(CLONE_NEWNET), "unshare, which needs root");
    must_run({"ip", "link", "set", "lo", "up"});
    const std::filesystem::path& state =
        surroundings_.emplace(fmt::format("http://127.0.0.1:{}", kGatewayPort)).home();
    server_.emplace(
        std::vector<std::string>{"setpriv", "--pdeathsig", "KILL", RCFS_SERVE_RADOSGW, RCFS_CEPH, state});
    const Deadline latest = Deadline::clock::now() + std::chrono::minutes(3);
    while (!std::filesystem::exists(state / "ready")) {
      ASSERT_TRUE(server_->running() && Deadline::clock::now() < latest) << server_->err();
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
    }
  }

  void TearDown() override {
    server_.reset();
    surroundings_.reset();
  }

 private:
  std::optional<Surroundings> surroundings_;
  std::optional<ChildProcess> server_;
};

const auto* const kGateway = ::testing::AddGlobalTestEnvironment(new Gateway);

}  // namespace

GatewayBucket::GatewayBucket() {
  static unsigned made = 0;
  name_ = fmt::format("bucket{}", ++made);
  client_ = std::make_unique<s3::Client>(name_, must(s3::parse_location("s3://" + name_)));
  create();
}

GatewayBucket::~GatewayBucket() = default;

std::string GatewayBucket::location(const std::string& query) const {
  return fmt::format("s3://{}/pool{}{}", name_, query.empty() ? "" : "?", query);
}

void GatewayBucket::create() { must(client_->perform({.method = "PUT"})); }

void GatewayBucket::empty() {
  std::vector<std::string> keys;
  for (const auto& [key, size] : sizes()) keys.push_back(key);
  must(s3::delete_objects(*client_, keys, {}));
}

void GatewayBucket::destroy() {
  empty();
  must(client_->perform({.method = "DELETE"}));
}

std::map<std::string, std::uint64_t> GatewayBucket::sizes() {
  std::map<std::string, std::uint64_t> sizes;
  must(s3::list_objects(*client_, {}, [&](const s3::Listed& object) {
    sizes[object.key] = object.size;
    return true;
  }));
  return sizes;
}

std::map<std::string, std::string> GatewayBucket::objects() {
  std::map<std::string, std::string> objects;
  for (const auto& [key, size] : sizes()) objects[key] = must(client_->perform({.key = key})).body;
  return objects;
}

void GatewayBucket::store(const std::string& key, std::string_view bytes) {
  must(client_->perform(s3::put_request(key, {Buffer::copy_of(as_bytes(bytes))})));
}

}  // namespace rcfs::test
