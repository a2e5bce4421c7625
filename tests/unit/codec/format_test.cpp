// The stored bytes are an on-disk format: they must match the definitions in docs/codes.md, and never change.
#include <isa-l/crc64.h>

#include <algorithm>

#include "encoded_stripe.h"
#include "rcfs/codec/fingerprint.h"
#include "rcfs/codec/mbr_layout.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::codec {
namespace {

using enum CodeKind;
using Byte = std::uint8_t;

Byte first_byte(const EncodedStripe& stripe, Symbol symbol) {
  return static_cast<Byte>(stripe.at(symbol)[0]);
}

Byte reference_power(unsigned base, unsigned exponent) {
  Byte power = 1;
  while (exponent-- > 0) power = reference_multiply(power, static_cast<Byte>(base));
  return power;
}

Byte reference_divide(unsigned dividend, unsigned divisor) {
  return reference_multiply(static_cast<Byte>(dividend), reference_power(divisor, 254));
}

// The symbol that lies in plane z: its digits are the running sums of z's.
unsigned symbol_in_plane(unsigned z, unsigned q, unsigned planes) {
  unsigned index = 0;
  for (unsigned sum = 0; planes > 1;) {
    planes /= q;
    sum += z / planes % q;
    index = index * q + sum % q;
  }
  return index;
}

// U of every node in a plane, the all-zero ones included.
std::vector<Byte> uncoupled_plane(const EncodedStripe& stripe, unsigned plane) {
  const CodeSpec& spec = stripe.code().spec();
  const unsigned q = spec.d - spec.k + 1;
  const auto stored = [&](unsigned node, unsigned z) {
    const unsigned index = symbol_in_plane(z, q, stripe.code().shape().symbols_per_fragment);
    return node < spec.n ? first_byte(stripe, symbol_at(node, index)) : Byte{0};
  };
  std::vector<Byte> uncoupled;
  unsigned weight = stripe.code().shape().symbols_per_fragment;
  for (unsigned y = 0; y * q < spec.n; ++y) {
    weight /= q;
    const unsigned digit = plane / weight % q;
    for (unsigned x = 0; x < q; ++x) {
      const Byte mate = x == digit ? Byte{0} : stored(y * q + digit, plane - digit * weight + x * weight);
      uncoupled.push_back(stored(y * q + x, plane) ^ reference_multiply(2, mate));
    }
  }
  return uncoupled;
}

TEST(Format, EveryClayPlaneIsACauchyCodeword) {
  for (const CodeSpec& spec : std::vector<CodeSpec>{
           {msr, 6, 4, 5}, {msr, 7, 3, 5}, {msr, 14, 10, 13}, {rs, 14, 10, 10}, {mirror, 3, 1, 1}}) {
    const EncodedStripe stripe(spec);
    for (unsigned plane = 0; plane < stripe.code().shape().symbols_per_fragment; ++plane) {
      const std::vector<Byte> u = uncoupled_plane(stripe, plane);
      for (unsigned p = spec.k; p < spec.n; ++p) {
        Byte sum = 0;
        for (unsigned j = 0; j < u.size(); ++j) {
          if (j < spec.k || j >= spec.n) sum ^= reference_multiply(u[j], reference_divide(spec.k ^ j, p ^ j));
        }
        ASSERT_EQ(u[p], reference_multiply(sum, reference_divide(p, spec.k))) << spec << ", plane " << plane;
      }
    }
  }
}

// For each lost node, how many runs of symbols its rebuild reads from a helper.
std::vector<unsigned> runs_in_a_rebuild(const CodeSpec& spec) {
  EncodedStripe stripe(spec);
  std::vector<unsigned> runs(spec.n);
  for (unsigned lost = 0; lost < spec.n; ++lost) {
    const auto plan = stripe.rebuild(lost, stripe.nodes().reset(lost));
    const auto inputs = plan->inputs();
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      if (i == 0 || inputs[i] != symbol_at(inputs[i - 1].node, inputs[i - 1].index + 1U)) ++runs[lost];
    }
    EXPECT_EQ(runs[lost] % spec.d, 0) << spec;
    runs[lost] /= spec.d;
  }
  return runs;
}

// docs/performance.md gives these.
TEST(Format, AHelpersShareLiesInFewRuns) {
  EXPECT_EQ(runs_in_a_rebuild({msr, 6, 4, 5}), (std::vector<unsigned>{1, 1, 2, 1, 3, 2}));
  EXPECT_EQ(runs_in_a_rebuild({msr, 8, 6, 7}), (std::vector<unsigned>{1, 1, 2, 1, 3, 2, 5, 4}));
  EXPECT_EQ(runs_in_a_rebuild({msr, 12, 9, 11}),
            (std::vector<unsigned>{1, 1, 1, 3, 2, 2, 7, 6, 6, 19, 18, 18}));
  EXPECT_EQ(runs_in_a_rebuild({msr, 14, 10, 13}),
            (std::vector<unsigned>{1, 1, 1, 1, 4, 3, 3, 3, 13, 12, 12, 12, 49, 48}));
  EXPECT_EQ(runs_in_a_rebuild({mbr, 6, 4, 5}), std::vector<unsigned>(6, 1));
}

TEST(Format, MbrStoresProductsOfASymmetricMatrix) {
  std::mt19937 random(1);
  for (const CodeSpec& spec : std::vector<CodeSpec>{{mbr, 6, 4, 5}, {mbr, 9, 2, 5}, {mbr, 14, 7, 13}}) {
    std::vector message(spec.d, std::vector<Byte>(spec.d));
    for (unsigned a = 0; a < spec.k; ++a) {
      for (unsigned b = a; b < spec.d; ++b) message[a][b] = message[b][a] = static_cast<Byte>(random());
    }
    const MbrLayout layout(spec);
    const auto product = [&](Symbol symbol) {
      Byte sum = 0;
      for (unsigned a = 0; a < spec.d; ++a) {
        for (unsigned b = 0; b < spec.d; ++b) {
          const Byte left = reference_multiply(reference_power(symbol.node, a), message[a][b]);
          sum ^= reference_multiply(left, reference_power(layout.partner(symbol), b));
        }
      }
      return sum;
    };
    EncodedStripe stripe(spec);
    for (const Symbol symbol : layout.data()) stripe.at(symbol)[0] = std::byte{product(symbol)};
    stripe.encode();
    for (const Symbol symbol : stripe.fragments(stripe.nodes())) {
      ASSERT_EQ(first_byte(stripe, symbol), product(symbol)) << spec;
    }
  }
}

TEST(Format, MirrorsAreCopies) {
  for (const unsigned n : {1U, 2U, 7U}) {
    const EncodedStripe stripe({mirror, n, 1, 1});
    EXPECT_EQ(stripe.code().encode_plan()->inputs().size(), 1);
    EXPECT_EQ(stripe.code().encode_plan()->outputs().size(), n - 1);
    EXPECT_TRUE(std::ranges::equal(stripe.at(symbol_at(n - 1, 0)), stripe.at(symbol_at(0, 0))));
  }
}

TEST(Format, ThePayloadIsOneRunAtTheStartOfEachFragment) {
  for (const CodeKind kind : {msr, mbr, rs}) {
    for (const CodeSpec& spec : all_specs(kind, 9)) {
      const auto code = test::must(Code::get(spec));
      const auto plan = code->encode_plan();
      ASSERT_EQ(plan->inputs().size(), code->shape().data_symbols) << spec;
      ASSERT_EQ(plan->inputs().size() + plan->outputs().size(), spec.n * code->shape().symbols_per_fragment);
      std::vector<unsigned> held(spec.n);
      for (std::size_t i = 0; i < plan->inputs().size(); ++i) {
        const Symbol symbol = code->data_symbol(i);
        ASSERT_EQ(symbol, plan->inputs()[i]) << spec;
        ASSERT_EQ(symbol.index, held[symbol.node]++) << spec;
        ASSERT_TRUE(kind == mbr || symbol.node == i / code->shape().symbols_per_fragment) << spec;
      }
    }
  }
}

TEST(Format, NoMbrNodeHoldsOverTwoSymbolsMoreThanAnEvenShare) {
  for (const unsigned n : {2U, 3U, 4U, 5U, 6U, 7U, 8U, 9U, 12U, 14U, 20U, 32U, 64U}) {
    for (const CodeSpec& spec : all_specs(mbr, n)) {
      const MbrLayout layout(spec);
      std::vector<std::size_t> held(n);
      for (const Symbol symbol : layout.data()) ++held[symbol.node];
      EXPECT_LE(std::ranges::max(held), divide_up(layout.data().size(), n) + 2) << spec;
    }
  }
}

TEST(Format, FingerprintsAreAsDefinedAndLinear) {
  constexpr std::size_t kBlocks = 3;
  const EncodedStripe stripe({functional, 6, 4, 5, 1}, kBlocks * kBlockSize);
  const auto fingerprint = [&](Symbol symbol) {
    return fingerprints_of(stripe.at(symbol), kBlocks * kBlockSize);
  };
  std::vector<Byte> w;
  for (std::uint64_t power = 1; w.size() <= 32768 + 8 * kBlocks; power = power * 48271 % 2147483647)
    w.push_back(static_cast<Byte>(1 + power % 255));
  std::string defined;
  for (std::size_t r = 0; r < kFingerprintSize; ++r) {
    Byte sum = 0;
    for (std::size_t b = 0; b < kBlocks; ++b) {
      for (std::size_t j = 0; j < kBlockSize; ++j) {
        const auto byte = static_cast<Byte>(stripe.at(symbol_at(0, 0))[b * kBlockSize + j]);
        sum ^= reference_multiply(reference_multiply(byte, w[4096 * r + j + 1]), w[32768 + 8 * b + r + 1]);
      }
    }
    defined.push_back(static_cast<char>(sum));
  }
  EXPECT_EQ(fingerprint(symbol_at(0, 0)), defined);

  std::string of_payload;
  for (unsigned i = 0; i < stripe.code().shape().data_symbols; ++i)
    of_payload += fingerprint(stripe.code().data_symbol(i));
  EXPECT_EQ(combine_fingerprints(stripe.code().coefficients(5), of_payload),
            fingerprint(symbol_at(5, 0)) + fingerprint(symbol_at(5, 1)) + fingerprint(symbol_at(5, 2)));
}

// As from a stuck bit in a buffer that is used for block after block.
TEST(Format, FingerprintsShowErrorsAtOneOffsetOfTwoBlocks) {
  for (const std::size_t other_block : {1U, 255U}) {
    std::vector<std::byte> error((other_block + 1) * kBlockSize);
    error[77] = std::byte{1};
    for (unsigned value = 1; value < 256; ++value) {
      error[other_block * kBlockSize + 77] = static_cast<std::byte>(value);
      EXPECT_LE(std::ranges::count(fingerprints_of(error, error.size()), 0), 2)
          << other_block << ", " << value;
    }
  }
}

TEST(Format, EveryKernelWritesThePinnedBytes) {
  const std::vector<std::pair<CodeSpec, std::uint64_t>> pinned = {
      {{msr, 6, 4, 5}, 0x164dfe6b5b7af69e},    {{msr, 7, 3, 5}, 0x505896f681a5ba2b},
      {{msr, 14, 10, 13}, 0x2532f85af7255564}, {{mbr, 6, 4, 5}, 0xc29f3ff6da3cefc7},
      {{mbr, 9, 3, 5}, 0xa40eb2aa1f652203},    {{mbr, 14, 10, 13}, 0x7620b4f8f77f56da},
      {{mbr, 32, 12, 27}, 0x30e0e25700ba257d}, {{rs, 6, 4, 4}, 0x66c77b861f01d476},
      {{rs, 14, 10, 10}, 0x28042a774dbc0e7b},  {{mirror, 3, 1, 1}, 0x077f237a34cd71bd},
  };
  for (const Kernel kernel : supported_kernels()) {
    for (const auto& [spec, checksum] : pinned) {
      const EncodedStripe stripe(spec, kBlockSize, kernel);
      const auto* bytes = reinterpret_cast<const unsigned char*>(stripe.bytes().data());
      EXPECT_EQ(::crc64_ecma_refl(0, bytes, stripe.bytes().size()), checksum)
          << spec << ", " << name_of(kernel);
    }
  }
}

}  // namespace
}  // namespace rcfs::codec
