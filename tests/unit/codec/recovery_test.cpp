// Every pattern for small n, and seeded samples for large n.
#include <algorithm>
#include <map>

#include "encoded_stripe.h"
#include "rcfs/codec/bounds.h"
#include "rcfs/codec/executor.h"
#include "rcfs/codec/split_plan.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::codec {
namespace {

unsigned height(const CodeSpec& spec) { return spec.d - spec.k + 1; }

// Whether repair can meet the bound in reads: Clay needs the column-mates, and `mbr` the d nodes before.
bool helpers_suit(const CodeSpec& spec, unsigned lost, NodeSet helpers) {
  for (unsigned node = 0; node < spec.n; ++node) {
    const bool needed = spec.kind == CodeKind::mbr ? (lost + spec.n - node) % spec.n <= spec.d
                                                   : node / height(spec) == lost / height(spec);
    if (needed && node != lost && !helpers[node]) return false;
  }
  return helpers.count() >= spec.d;
}

void check_repair(EncodedStripe& stripe, unsigned lost, NodeSet helpers) {
  const CodeSpec& spec = stripe.code().spec();
  const Shape& shape = stripe.code().shape();
  SCOPED_TRACE(fmt::format("{}: node {} from {:#b}", describe(spec), lost, helpers.to_ullong()));
  const auto plan = stripe.rebuild(lost, helpers);
  if (helpers_suit(spec, lost, helpers)) {
    const TradeoffPoint bound = spec.kind == CodeKind::mbr ? minimum_bandwidth_point(spec.k, spec.d)
                                                           : minimum_storage_point(spec.k, spec.d);
    EXPECT_EQ(Fraction(plan->outputs().size(), shape.data_symbols), bound.storage);
    EXPECT_EQ(Fraction(plan->inputs().size(), shape.data_symbols), bound.repair);
    EXPECT_EQ(plan->inputs().size(), shape.repair_symbols);
    EXPECT_EQ(plan->symbols_sent(), shape.repair_symbols);
  } else if (spec.kind == CodeKind::mbr && helpers.count() >= spec.d) {
    // Any d helpers can send one symbol each. That may be passed over only for a plan that reads less.
    std::size_t holders = 0;
    for (unsigned back = 1; back <= spec.d; ++back)
      holders += helpers[(lost + spec.n - back) % spec.n] ? 1 : 0;
    const std::size_t reads = holders + (spec.d - holders) * spec.d;
    EXPECT_LE(plan->inputs().size(), reads);
    EXPECT_TRUE(plan->symbols_sent() == spec.d || plan->inputs().size() < reads);
  }
}

// With one node lost.
void check_small_read(EncodedStripe& stripe, Symbol symbol) {
  const CodeSpec& spec = stripe.code().spec();
  const std::size_t reads = stripe.recover({symbol}, stripe.nodes().reset(symbol.node))->inputs().size();
  const std::size_t k = spec.k;
  const std::size_t zeros = round_up(spec.n, height(spec)) - spec.n;
  std::size_t most = k;
  if (spec.kind == CodeKind::mbr) most = spec.d == spec.n - 1 ? 1 : spec.d;
  if (spec.kind == CodeKind::msr) {
    const bool beside_zeros = symbol.node / height(spec) == spec.n / height(spec);  // never a data node
    most = beside_zeros ? 2 * (k + zeros) : 2 * k + zeros + 1;
  }
  EXPECT_LE(reads, most) << spec << ", symbol " << symbol.index << " of node " << symbol.node;
}

// A few symbols or many, from whichever nodes are lost.
void check_partial_read(EncodedStripe& stripe, NodeSet available, std::mt19937& random) {
  std::vector<Symbol> want =
      stripe.fragments(random_subset(stripe.nodes() & ~available, 1 + random() % 3, random));
  std::ranges::shuffle(want, random);
  want.resize(1 + random() % (random() % 2 == 0 ? want.size() : std::min<std::size_t>(want.size(), 3)));
  std::ranges::sort(want);
  stripe.recover(want, available);
}

class SmallCodes : public ::testing::TestWithParam<CodeKind> {
 protected:
  template <typename Check>
  void for_each_stripe(Check check) {
    for (unsigned n = 2; n <= 8; ++n) {
      const std::vector<CodeSpec> specs = all_specs(GetParam(), n);
      const std::size_t not_mirror = GetParam() == CodeKind::rs ? n - 1 : n * (n - 1) / 2;
      ASSERT_EQ(specs.size(), GetParam() == CodeKind::mirror ? 1 : not_mirror);
      for (const CodeSpec& spec : specs) {
        EncodedStripe stripe(spec);
        check(stripe, spec);
        if (HasFailure()) return;
      }
    }
  }

  // Every set of at least k nodes that lacks at least one.
  template <typename Check>
  void for_each_pattern(Check check) {
    for_each_stripe([&](EncodedStripe& stripe, const CodeSpec& spec) {
      for (unsigned bits = 0; bits + 1 < 1U << spec.n; ++bits) {
        if (NodeSet(bits).count() >= spec.k) check(stripe, NodeSet(bits));
      }
    });
  }
};

TEST_P(SmallCodes, EveryErasurePatternDecodes) {
  std::mt19937 random(1);
  for_each_pattern([&](EncodedStripe& stripe, NodeSet available) {
    stripe.recover(stripe.fragments(~available), available);
    check_partial_read(stripe, available, random);
  });
}

TEST_P(SmallCodes, EveryNodeRepairsFromEveryHelperSet) {
  for_each_pattern([](EncodedStripe& stripe, NodeSet helpers) {
    for (unsigned lost = 0; lost < stripe.code().spec().n; ++lost) {
      if (!helpers[lost]) check_repair(stripe, lost, helpers);
    }
  });
}

TEST_P(SmallCodes, EverySymbolHasASmallDegradedRead) {
  for_each_stripe([](EncodedStripe& stripe, const CodeSpec&) {
    for (const Symbol symbol : stripe.fragments(stripe.nodes())) check_small_read(stripe, symbol);
  });
}

TEST_P(SmallCodes, FewerThanKNodesCannotGiveTheRest) {
  for_each_stripe([](EncodedStripe& stripe, const CodeSpec& spec) {
    const NodeSet available = first_nodes(spec.k - 1);
    EXPECT_TRUE(test::failed_with(stripe.code().plan(stripe.fragments(~available), available),
                                  std::errc::io_error, fmt::format("has only {}", spec.k - 1)));
  });
}

INSTANTIATE_TEST_SUITE_P(Codec, SmallCodes,
                         ::testing::Values(CodeKind::msr, CodeKind::mbr, CodeKind::rs, CodeKind::mirror),
                         [](const auto& test) { return std::string(name_of(test.param)); });

class LargeCodes : public ::testing::TestWithParam<CodeSpec> {};

TEST_P(LargeCodes, SampledPatternsRecover) {
  const CodeSpec& spec = GetParam();
  EncodedStripe stripe(spec);
  std::mt19937 random(spec.n * 100 + spec.k);
  const int samples = stripe.bytes().size() > 32 * kMiB ? 3 : 16;
  for (int sample = 0; sample < samples; ++sample) {
    const auto lost = static_cast<unsigned>(sample == 0 ? spec.n - 1 : random() % spec.n);
    const NodeSet others = stripe.nodes().reset(lost);
    check_repair(stripe, lost, others);
    check_repair(stripe, lost, random_subset(others, spec.d, random));
    for (int i = 0; i < 8; ++i) {
      check_small_read(stripe, symbol_at(lost, random() % stripe.code().shape().symbols_per_fragment));
    }
    const std::size_t spare = sample % 2 == 0 ? 0 : random() % (spec.n - spec.k);
    const NodeSet available = random_subset(others, spec.k + spare, random);
    stripe.recover(stripe.fragments(~available), available);
    check_partial_read(stripe, available, random);
  }
}

std::vector<CodeSpec> large_specs() {
  using enum CodeKind;
  std::vector<CodeSpec> specs = {{rs, 14, 10, 10},  {rs, 32, 28, 28},  {rs, 64, 32, 32},  {mirror, 64, 1, 1},
                                 {mbr, 32, 28, 31}, {mbr, 64, 32, 63}, {mbr, 64, 60, 63}, {mbr, 64, 20, 40}};
  for (const CodeKind kind : {msr, mbr}) {
    specs.insert(specs.end(), {{kind, 14, 7, 13},
                               {kind, 14, 10, 13},
                               {kind, 20, 16, 19},
                               {kind, 11, 6, 10},
                               {kind, 12, 8, 9},
                               {kind, 14, 8, 11},
                               {kind, 16, 9, 13},
                               {kind, 32, 16, 31},
                               {kind, 32, 12, 27}});
  }
  return specs;
}

INSTANTIATE_TEST_SUITE_P(Codec, LargeCodes, ::testing::ValuesIn(large_specs()), [](const auto& test) {
  return fmt::format("{}_{}_{}_{}", name_of(test.param.kind), test.param.n, test.param.k, test.param.d);
});

TEST(Recovery, MostOfAFragmentReadsNoMoreThanItsRepair) {
  EncodedStripe stripe({CodeKind::msr, 14, 10, 13});
  std::vector<Symbol> want = stripe.fragments(NodeSet().set(5));
  want.erase(want.begin() + 100);
  EXPECT_LE(stripe.recover(want, stripe.nodes().reset(5))->inputs().size(), 13 * 64);
}

TEST(Recovery, MbrCopiesASymbolFromItsOnlySurvivor) {
  EncodedStripe stripe({CodeKind::mbr, 6, 4, 5});
  std::size_t recoverable = 0;
  for (const Symbol symbol : stripe.fragments(NodeSet().set(0))) {
    if (!stripe.code().plan(std::vector{symbol}, NodeSet().set(3))) continue;
    EXPECT_EQ(stripe.recover({symbol}, NodeSet().set(3))->inputs().size(), 1);
    ++recoverable;
  }
  EXPECT_EQ(recoverable, 1);
}

// Runs the shares as the helpers would, and the rest on what they send. Yields how many symbols that is.
std::size_t rebuild_from_sums(const EncodedStripe& stripe, const Plan& plan, NodeSet able) {
  const SplitPlan parts = split(plan, able);
  std::map<Symbol, Buffer> sent;
  for (const Share& share : parts.shares) {
    EXPECT_TRUE(able[share.node]);
    for (std::size_t row = 0; row < share.rows(); ++row) {
      const Buffer sum = sent[symbol_at(share.node, row)] = Buffer::zeroed(kBlockSize);
      for (std::size_t column = 0; column < share.indexes.size(); ++column) {
        const Bytes symbol = stripe.at(symbol_at(share.node, share.indexes[column]));
        const Element weight = share.weights[row * share.indexes.size() + column];
        for (std::size_t at = 0; at < 64; ++at)
          sum.data()[at] ^= std::byte{reference_multiply(weight, std::to_integer<Element>(symbol[at]))};
      }
    }
  }
  std::vector<const std::byte*> inputs;
  for (const Symbol symbol : parts.rest.inputs())
    inputs.push_back(sent.contains(symbol) ? sent[symbol].data() : stripe.at(symbol).data());
  const Buffer rebuilt = Buffer::allocate(plan.outputs().size() * kBlockSize);
  std::vector<std::byte*> outputs;
  while (outputs.size() < plan.outputs().size())
    outputs.push_back(rebuilt.data() + outputs.size() * kBlockSize);
  execute(parts.rest, inputs, outputs, kBlockSize);
  for (std::size_t i = 0; i < outputs.size(); ++i)
    EXPECT_TRUE(std::ranges::equal(std::span(outputs[i], 64), stripe.at(plan.outputs()[i]).first(64)));
  return inputs.size();
}

TEST(SplitPlan, GivesTheSameBytesFromWhatThePlanSaysIsSent) {
  std::mt19937 random(1);
  for (const CodeKind kind : {CodeKind::mbr, CodeKind::hybrid, CodeKind::functional, CodeKind::msr}) {
    for (const CodeSpec& spec : all_specs(kind, 6)) {
      SCOPED_TRACE(describe(spec));
      EncodedStripe stripe(spec);
      for (unsigned lost = 0; lost < spec.n; ++lost) {
        const auto plan = stripe.rebuild(lost, random_subset(stripe.nodes().reset(lost), spec.d, random));
        EXPECT_EQ(rebuild_from_sums(stripe, *plan, stripe.nodes()), plan->symbols_sent());
        EXPECT_EQ(rebuild_from_sums(stripe, *plan, {}), plan->inputs().size());
        EXPECT_LE(rebuild_from_sums(stripe, *plan, random_subset(stripe.nodes(), 3, random)),
                  plan->inputs().size());
      }
    }
  }
}

}  // namespace
}  // namespace rcfs::codec
