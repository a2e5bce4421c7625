#include "rcfs/backends/s3/digest.h"

#include <openssl/evp.h>

#include <random>
#include <vector>

namespace rcfs::s3 {
namespace {

Result<std::vector<unsigned char>> digest_of(std::span<const Buffer> parts, const EVP_MD* kind) {
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  bool ok = context && EVP_DigestInit_ex(context.get(), kind, nullptr) == 1;
  for (const Buffer& part : parts) ok = ok && EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1;
  std::vector<unsigned char> digest(static_cast<std::size_t>(EVP_MD_size(kind)));
  if (ok && EVP_DigestFinal_ex(context.get(), digest.data(), nullptr) == 1) return digest;
  return fail(std::errc::not_supported, "OpenSSL refuses to compute {}; check its configuration",
              EVP_MD_name(kind));
}

}  // namespace

Result<std::string> sha256_in_hex(std::span<const Buffer> parts) {
  std::string text;
  for (const unsigned char byte : RCFS_TRY(digest_of(parts, EVP_sha256())))
    text += fmt::format("{:02x}", byte);
  return text;
}

Result<std::string> md5_in_base64(std::span<const Buffer> parts) {
  const std::vector<unsigned char> digest = RCFS_TRY(digest_of(parts, EVP_md5()));
  std::vector<unsigned char> text(2 * digest.size());
  const int size = EVP_EncodeBlock(text.data(), digest.data(), static_cast<int>(digest.size()));
  return std::string(text.begin(), text.begin() + size);
}

std::uint64_t draw_nonce() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

}  // namespace rcfs::s3
