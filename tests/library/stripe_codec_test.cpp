// The installed interface, through the shared library.
#include "rcfs/codec/stripe_codec.h"

#include <gmock/gmock.h>

#include <bit>
#include <random>

#include "rcfs/tests/support/results.h"

namespace rcfs::codec {
namespace {

using enum CodeKind;
using test::must;
using ::testing::HasSubstr;
using ByteVector = std::vector<std::byte>;

const std::vector<CodeSpec> kSpecs{
    {msr, 6, 4, 5},    {msr, 7, 3, 5},    {mbr, 6, 4, 5},           {mbr, 7, 3, 4},          {rs, 6, 4, 4},
    {mirror, 3, 1, 1}, {hybrid, 6, 4, 4}, {functional, 6, 4, 5, 0}, {functional, 6, 4, 5, 2}};

struct Stripe {
  Stripe(const CodeSpec& spec, std::size_t size) : payload(size), codec(must(StripeCodec::make(spec, size))) {
    std::mt19937 random(1);
    for (std::byte& byte : payload) byte = static_cast<std::byte>(random());
    fragments = must(codec.encode(payload));
  }

  [[nodiscard]] std::vector<unsigned> all_but(unsigned lost) const {
    std::vector<unsigned> nodes;
    for (unsigned node = 0; node < fragments.size(); ++node) {
      if (node != lost) nodes.push_back(node);
    }
    return nodes;
  }

  // Yields the bytes sent.
  std::size_t repair(unsigned lost, const std::vector<unsigned>& available) {
    const Repair plan = must(codec.plan_repair(lost, available));
    std::vector<ByteVector> sent(fragments.size());
    std::vector<NodeBytes> contributions;
    std::size_t traffic = 0;
    for (const unsigned helper : plan.helpers()) {
      EXPECT_THAT(available, ::testing::Contains(helper));
      ByteVector read;
      for (const auto [offset, length] : plan.reads(helper))
        read.insert(read.end(), &fragments[helper][offset], &fragments[helper][offset] + length);
      sent[helper] = must(plan.contribute(helper, read));
      contributions.insert(contributions.begin(), {helper, sent[helper]});
      traffic += sent[helper].size();
    }
    fragments[lost] = must(plan.rebuild(contributions));
    codec = plan.codec_after();
    return traffic;
  }

  void expect_any_k_decode() const {
    for (unsigned set = 0; set < 1U << fragments.size(); ++set) {
      if (std::popcount(set) != static_cast<int>(codec.spec().k)) continue;
      std::vector<NodeBytes> chosen;
      for (unsigned node = 0; node < fragments.size(); ++node) {
        if ((set >> node & 1U) != 0) chosen.insert(chosen.begin(), {node, fragments[node]});
      }
      ASSERT_TRUE(must(codec.decode(chosen)) == payload) << describe(codec.spec()) << ", nodes " << set;
    }
  }

  ByteVector payload;
  StripeCodec codec;
  std::vector<ByteVector> fragments;
};

template <typename T>
std::string refusal(const Result<T>& result) {
  return result ? "accepted" : describe(result.error());
}

TEST(Library, AnyKFragmentsGiveBackAPayloadOfAnySize) {
  for (const CodeSpec& spec : kSpecs) {
    for (const std::size_t size : {0UL, 1UL, 4096UL, 70'001UL, 1'300'003UL})
      Stripe(spec, size).expect_any_k_decode();
  }
}

TEST(Library, ARepairSendsTheBound) {
  for (const CodeSpec& spec : kSpecs) {
    Stripe stripe(spec, 900'001);
    const Shape shape = shape_of(spec);
    const std::size_t symbol = stripe.codec.fragment_size(spec.n - 1) / shape.symbols_per_fragment;
    for (unsigned lost = 0; lost < spec.n; ++lost) {
      const ByteVector before = std::exchange(stripe.fragments[lost], {});
      const unsigned bound = lost < shape.whole_copies ? shape.data_symbols : shape.repair_symbols;
      EXPECT_EQ(stripe.repair(lost, stripe.all_but(lost)), bound * symbol)
          << describe(spec) << ", node " << lost;
      EXPECT_EQ(stripe.fragments[lost] == before, spec.kind != functional) << describe(spec);
    }
    stripe.expect_any_k_decode();
  }
}

TEST(Library, KHelpersAreEnough) {
  for (const CodeSpec& spec : kSpecs) {
    Stripe stripe(spec, 100'000);
    const ByteVector before = std::exchange(stripe.fragments[0], {});
    std::vector<unsigned> helpers = stripe.all_but(0);
    helpers.resize(spec.k);
    stripe.repair(0, helpers);
    EXPECT_TRUE(stripe.fragments[0] == before) << describe(spec);
  }
}

TEST(Library, StoredCoefficientsReopenARepairedStripe) {
  Stripe stripe({functional, 6, 4, 5, 1}, 100'000);
  EXPECT_TRUE(stripe.codec.coefficients().empty());
  for (const unsigned lost : {0U, 4U, 0U}) stripe.repair(lost, stripe.all_but(lost));
  stripe.codec = must(StripeCodec::make(stripe.codec.spec(), 100'000, stripe.codec.coefficients()));
  stripe.expect_any_k_decode();
  EXPECT_TRUE(must(stripe.codec.encode(stripe.payload)) == stripe.fragments);
}

TEST(Library, BadArgumentsAreRefusedByName) {
  EXPECT_THAT(refusal(StripeCodec::make({msr, 6, 6, 5}, 1)), HasSubstr("k must be less than n"));
  EXPECT_THAT(refusal(StripeCodec::make({msr, 6, 4, 5}, kLargestPayload + 1)), HasSubstr("over the limit"));
  EXPECT_THAT(refusal(StripeCodec::make({functional, 6, 4, 5}, 1, std::vector<std::string>(5))),
              HasSubstr("coefficients for 5 nodes"));
  EXPECT_THAT(refusal(StripeCodec::make({msr, 6, 4, 5}, 1, std::vector<std::string>(6, "x"))),
              HasSubstr("do not suit"));

  const Stripe stripe({msr, 6, 4, 5}, 1000);
  const StripeCodec& codec = stripe.codec;
  const ByteVector& whole = stripe.fragments[0];
  const auto decode = [&](const std::vector<NodeBytes>& fragments) {
    return refusal(codec.decode(fragments));
  };
  EXPECT_THAT(refusal(codec.encode(whole)), HasSubstr("was made for 1000"));
  EXPECT_THAT(decode({{0, whole}, {1, whole}, {5, whole}}), HasSubstr("needs 4 fragments"));
  EXPECT_THAT(decode({{0, whole}, {0, whole}}), HasSubstr("given twice"));
  EXPECT_THAT(decode({{64, whole}}), HasSubstr("no node 64"));
  EXPECT_THAT(decode({{0, stripe.payload}}), HasSubstr("has 1000 bytes"));
  EXPECT_EQ(codec.fragment_size(6), 0);

  EXPECT_THAT(refusal(codec.plan_repair(6, stripe.all_but(0))), HasSubstr("no node 6"));
  EXPECT_THAT(refusal(codec.plan_repair(1, stripe.all_but(0))), HasSubstr("both lost and available"));
  EXPECT_THAT(refusal(codec.plan_repair(0, std::vector{1U, 2U})), HasSubstr("needs 4 fragments"));
  const Repair repair = must(codec.plan_repair(0, stripe.all_but(0)));
  EXPECT_TRUE(repair.reads(0).empty());
  EXPECT_THAT(refusal(repair.contribute(0, whole)), HasSubstr("not a helper"));
  EXPECT_THAT(refusal(repair.contribute(1, whole)), HasSubstr("should have 16384"));
  EXPECT_THAT(refusal(repair.rebuild({})), HasSubstr("helper 1 has sent nothing"));
  EXPECT_THAT(refusal(repair.rebuild(std::vector<NodeBytes>{{1, whole}})), HasSubstr("should have 16384"));
}

// Each must be exported.
TEST(Library, TheFunctionsOfASpecCanBeCalled) {
  const CodeSpec spec{must(parse_code_kind("Functional")), 6, 4, 5, 1};
  EXPECT_EQ(name_of(spec.kind), "functional");
  EXPECT_TRUE(validate(spec) && regenerates(spec.kind));
  EXPECT_EQ(least_span(spec, 4), 11);
  EXPECT_EQ(coefficient_bytes(spec), 33);
}

}  // namespace
}  // namespace rcfs::codec
