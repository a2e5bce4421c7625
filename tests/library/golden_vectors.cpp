// golden_vectors FILE: checks the library against tests/fixtures/codes.txt, and prints the right line for
// each that differs. It needs the library alone, so that it can be cross-compiled.
#include <rcfs/codec/stripe_codec.h>

#include <fstream>
#include <iomanip>
#include <iostream>
#include <random>
#include <sstream>

namespace rcfs::codec {
namespace {

using ByteVector = std::vector<std::byte>;

std::uint32_t fnv1a(const ByteVector& bytes) {
  std::uint32_t hash = 2166136261U;
  for (const std::byte byte : bytes) hash = (hash ^ std::to_integer<std::uint32_t>(byte)) * 16777619U;
  return hash;
}

Result<std::string> line_for(const std::string& line) {
  std::istringstream fields(line);
  std::string name;
  CodeSpec spec;
  fields >> name >> spec.n >> spec.k >> spec.d >> spec.point;
  const Result<CodeKind> kind = parse_code_kind(name);
  if (!kind) return std::unexpected(kind.error());
  spec.kind = *kind;
  if (const Status valid = validate(spec); !valid) return std::unexpected(valid.error());

  ByteVector payload(std::size_t{4096} * shape_of(spec).data_symbols);
  std::minstd_rand random(1);
  for (std::byte& byte : payload) byte = static_cast<std::byte>(random());
  const StripeCodec codec = StripeCodec::make(spec, payload.size()).value();
  const std::vector<ByteVector> fragments = codec.encode(payload).value();

  std::vector<NodeBytes> last;
  for (unsigned node = spec.n - spec.k; node < spec.n; ++node) last.push_back({node, fragments[node]});
  if (codec.decode(last).value() != payload)
    return std::unexpected(Error{std::errc::bad_message, "the last k fragments decode to other bytes"});

  std::ostringstream right;
  right << name << ' ' << spec.n << ' ' << spec.k << ' ' << spec.d << ' ' << spec.point << std::hex;
  for (const ByteVector& fragment : fragments)
    right << ' ' << std::setw(8) << std::setfill('0') << fnv1a(fragment);
  return right.str();
}

int check(const char* path) {
  std::ifstream file(path);
  unsigned right = 0;
  unsigned wrong = 0;
  for (std::string line; std::getline(file, line);) {
    if (line.empty() || line.starts_with('#')) continue;
    const Result<std::string> computed = line_for(line);
    const bool matches = computed && *computed == line;
    ++(matches ? right : wrong);
    if (!matches) std::cout << (computed ? *computed : line + ": " + describe(computed.error())) << '\n';
  }
  std::cerr << right << " vectors match, and " << wrong << " do not\n";
  return right > 0 && wrong == 0 ? 0 : 1;
}

}  // namespace
}  // namespace rcfs::codec

// NOLINTNEXTLINE(bugprone-exception-escape): a result that holds an error should end the test
int main(int count, char** arguments) { return count == 2 ? rcfs::codec::check(arguments[1]) : 2; }
