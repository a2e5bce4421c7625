// Ceph's S3 gateway, which runs from this program's first test to its last. The whole program is in a network
// namespace that has only a loopback, with the gateway as its default endpoint.
#pragma once

#include <map>
#include <memory>
#include <string>

namespace rcfs::s3 {
class Client;
}

namespace rcfs::test {

inline constexpr std::uint16_t kGatewayPort = 7480;

// A new bucket, and what its owner can do to it behind rcfs's back. Failures throw.
class GatewayBucket {
 public:
  GatewayBucket();
  ~GatewayBucket();

  [[nodiscard]] const std::string& name() const { return name_; }
  // With the prefix "pool".
  [[nodiscard]] std::string location(const std::string& query = "") const;

  void create();
  void empty();
  void destroy();

  std::map<std::string, std::uint64_t> sizes();
  std::map<std::string, std::string> objects();
  void store(const std::string& key, std::string_view bytes);

 private:
  std::string name_;
  std::unique_ptr<s3::Client> client_;
};

}  // namespace rcfs::test
