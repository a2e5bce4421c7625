// Spreads a payload over six nodes, loses one, repairs it, and reads the payload back through the new node.
#include <rcfs/codec/stripe_codec.h>

#include <cstdlib>
#include <iostream>
#include <random>

namespace {

using ByteVector = std::vector<std::byte>;

template <typename T>
T or_exit(rcfs::Result<T> result) {
  if (result) return std::move(*result);
  std::cerr << rcfs::describe(result.error()) << '\n';
  std::exit(1);
}

}  // namespace

int main() {
  using namespace rcfs::codec;

  ByteVector payload(std::size_t{4} << 20U);
  std::minstd_rand random(1);
  for (std::byte& byte : payload) byte = static_cast<std::byte>(random());

  const CodeSpec spec{.kind = CodeKind::msr, .n = 6, .k = 4, .d = 5};
  const StripeCodec codec = or_exit(StripeCodec::make(spec, payload.size()));
  std::vector<ByteVector> fragments = or_exit(codec.encode(payload));

  fragments[2].clear();
  const Repair repair = or_exit(codec.plan_repair(2, std::vector<unsigned>{0, 1, 3, 4, 5}));

  // Each helper does its part on its own machine.
  std::vector<ByteVector> sent(spec.n);
  std::vector<NodeBytes> contributions;
  std::size_t traffic = 0;
  for (const unsigned helper : repair.helpers()) {
    ByteVector read;
    for (const auto [offset, length] : repair.reads(helper)) {
      const auto range = std::span(fragments[helper]).subspan(offset, length);
      read.insert(read.end(), range.begin(), range.end());
    }
    sent[helper] = or_exit(repair.contribute(helper, read));
    contributions.push_back({helper, sent[helper]});
    traffic += sent[helper].size();
  }
  fragments[2] = or_exit(repair.rebuild(contributions));

  const std::vector<NodeBytes> four{
      {2, fragments[2]}, {3, fragments[3]}, {4, fragments[4]}, {5, fragments[5]}};
  const bool intact = or_exit(repair.codec_after().decode(four)) == payload;
  std::cout << "rebuilt " << fragments[2].size() << " bytes from " << traffic << "; Reed-Solomon would need "
            << payload.size() << "\nthe payload is " << (intact ? "intact" : "wrong") << '\n';
  return intact ? 0 : 1;
}
