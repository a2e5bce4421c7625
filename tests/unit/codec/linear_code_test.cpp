// The codes that are given by a matrix: `hybrid`, and `functional` through its repairs.
#include <algorithm>
#include <bit>
#include <cstring>

#include "encoded_stripe.h"
#include "rcfs/codec/executor.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::codec {
namespace {

using enum CodeKind;
using test::must;

TEST(Hybrid, IsACopyBesideReedSolomon) {
  const EncodedStripe stripe({hybrid, 7, 4, 4});
  const EncodedStripe pieces({rs, 6, 4, 4});
  EXPECT_TRUE(std::ranges::equal(stripe.bytes().first(4 * kBlockSize), pieces.bytes().first(4 * kBlockSize)));
  EXPECT_TRUE(std::ranges::equal(stripe.bytes().subspan(4 * kBlockSize), pieces.bytes()));
}

TEST(Hybrid, TheCopyOrAnyKPiecesGiveEveryFragment) {
  for (unsigned n = 2; n <= 7; ++n) {
    for (const CodeSpec& spec : all_specs(hybrid, n)) {
      EncodedStripe stripe(spec);
      for (unsigned mask = 0; mask + 1 < 1U << n; ++mask) {
        const NodeSet left(mask);
        const std::vector<Symbol> lost = stripe.fragments(stripe.nodes() & ~left);
        if (left[0] || left.count() >= spec.k) {
          stripe.recover(lost, left);
        } else {
          EXPECT_FALSE(stripe.code().plan(lost, left)) << spec << " from " << mask;
        }
      }
    }
  }
}

TEST(Hybrid, APieceComesFromTheCopyAndTheCopyFromKPieces) {
  EncodedStripe stripe({hybrid, 12, 7, 7});
  for (unsigned lost = 1; lost < 12; ++lost) {
    const auto plan = stripe.rebuild(lost, stripe.nodes().reset(lost));
    EXPECT_EQ(plan->inputs().back().node, 0);
    EXPECT_EQ(plan->inputs().size(), lost <= 7 ? 1 : 7);
    EXPECT_EQ(plan->symbols_sent(), 1);
  }
  EXPECT_EQ(stripe.rebuild(0, stripe.nodes().reset(0))->symbols_sent(), 7);
}

TEST(Functional, ANewStripeIsReedSolomonOverItsSymbols) {
  const EncodedStripe stripe({functional, 6, 4, 5, 1});
  EXPECT_TRUE(std::ranges::equal(stripe.bytes(), EncodedStripe({rs, 18, 11, 11}).bytes()));
}

// By shifts and adds, sharing nothing with the code under test.
unsigned reference_rank(std::vector<std::string> rows) {
  unsigned rank = 0;
  for (auto pivot = rows.begin(); pivot != rows.end(); ++pivot) {
    const std::size_t column = pivot->find_first_not_of('\0');
    if (column == std::string::npos) continue;
    ++rank;
    for (auto row = pivot + 1; row != rows.end(); ++row) {
      const auto at = [](const std::string& of, std::size_t i) { return static_cast<std::uint8_t>(of[i]); };
      const std::uint8_t weight = at(*row, column);
      for (std::size_t i = 0; i < row->size(); ++i) {
        (*row)[i] = static_cast<char>(reference_multiply(at(*row, i), at(*pivot, column)) ^
                                      reference_multiply(at(*pivot, i), weight));
      }
    }
  }
  return rank;
}

class RedrawnStripe {
 public:
  explicit RedrawnStripe(const CodeSpec& spec)
      : spec_(spec),
        stored_(spec),
        payload_(Buffer::copy_of(stored_.bytes().first(shape_of(spec).data_symbols * kBlockSize))),
        coefficients_(spec.n),
        code_(must(Code::get(spec))) {}

  [[nodiscard]] const Code& code() const { return *code_; }

  void repair(unsigned lost, std::mt19937& random) {
    const NodeSet helpers = random_subset(stored_.nodes().reset(lost), spec_.d, random);
    const auto draw = code_->redraw(lost, helpers);
    ASSERT_NE(draw, nullptr);
    ASSERT_EQ(draw->plan.symbols_sent(), spec_.d);
    ASSERT_NE(draw->coefficients.front(), code_->coefficients(lost).front()) << "the pool names it by this";
    ASSERT_TRUE(std::ranges::equal(draw->plan.inputs(), stored_.fragments(helpers)));
    const Buffer successor = run(draw->plan);
    copy_bytes(successor.bytes(), stored_.at(symbol_at(lost, 0)).data());
    coefficients_[lost] = draw->coefficients;
    code_ = must(Code::get(spec_, std::vector<std::string_view>(coefficients_.begin(), coefficients_.end())));
  }

  [[nodiscard]] bool gives_payload(NodeSet nodes) const {
    std::vector<std::pair<Symbol, std::size_t>> places;
    places.reserve(code_->shape().data_symbols);
    for (std::size_t i = 0; i < code_->shape().data_symbols; ++i)
      places.emplace_back(code_->data_symbol(i), i);
    std::ranges::sort(places);
    std::vector<Symbol> want;
    for (const auto& [symbol, i] : places) {
      if (!nodes[symbol.node]) want.push_back(symbol);
    }
    const auto plan = code_->plan(want, nodes);
    if (!plan) return false;
    const Buffer decoded = run(**plan);
    std::size_t next = 0;
    return std::ranges::all_of(places, [&](const auto& place) {
      const std::byte* bytes =
          nodes[place.first.node] ? stored_.at(place.first).data() : decoded.data() + next++ * kBlockSize;
      return std::memcmp(bytes, payload_.data() + place.second * kBlockSize, kBlockSize) == 0;
    });
  }

  [[nodiscard]] bool any_k_give_payload() const {
    for (unsigned mask = 0; mask < 1U << spec_.n; ++mask) {
      if (std::cmp_equal(std::popcount(mask), spec_.k) && !gives_payload(NodeSet(mask))) return false;
    }
    return true;
  }

  [[nodiscard]] unsigned span_of(NodeSet nodes) const {
    const std::size_t width = code_->shape().data_symbols;
    std::vector<std::string> rows;
    for (const Symbol symbol : stored_.fragments(nodes))
      rows.push_back(code_->coefficients(symbol.node).substr(symbol.index * width, width));
    return reference_rank(std::move(rows));
  }

  [[nodiscard]] bool rebuilds_exactly(unsigned lost, NodeSet helpers) const {
    const Buffer rebuilt = run(*must(code_->plan(stored_.fragments(NodeSet().set(lost)), helpers)));
    return std::memcmp(rebuilt.data(), stored_.at(symbol_at(lost, 0)).data(), rebuilt.size()) == 0;
  }

 private:
  [[nodiscard]] Buffer run(const Plan& plan) const {
    Buffer result = Buffer::allocate(plan.outputs().size() * kBlockSize);
    std::vector<const std::byte*> inputs;
    for (const Symbol symbol : plan.inputs()) inputs.push_back(stored_.at(symbol).data());
    std::vector<std::byte*> outputs(plan.outputs().size());
    for (std::size_t i = 0; i < outputs.size(); ++i) outputs[i] = result.data() + i * kBlockSize;
    execute(plan, inputs, outputs, kBlockSize);
    return result;
  }

  CodeSpec spec_;
  EncodedStripe stored_;
  Buffer payload_;
  std::vector<std::string> coefficients_;
  std::shared_ptr<const Code> code_;
};

class EachCorner : public ::testing::TestWithParam<CodeSpec> {};

TEST_P(EachCorner, SurvivesAThousandRepairsOfAnyNodesAndAThousandOfTheSameTwo) {
  for (const unsigned failing : {GetParam().n, 2U}) {
    RedrawnStripe stripe(GetParam());
    std::mt19937 random(failing);
    for (int repair = 0; repair < 1000; ++repair) {
      ASSERT_NO_FATAL_FAILURE(stripe.repair(static_cast<unsigned>(random() % failing), random)) << repair;
      ASSERT_TRUE(stripe.any_k_give_payload()) << "after repair " << repair;
    }
  }
}

std::vector<CodeSpec> corners() {
  std::vector<CodeSpec> specs;
  for (CodeSpec spec : {CodeSpec{functional, 4, 2, 3}, {functional, 6, 3, 5}, {functional, 6, 4, 5}}) {
    for (; spec.point < spec.k; ++spec.point) specs.push_back(spec);
  }
  return specs;
}

INSTANTIATE_TEST_SUITE_P(Functional, EachCorner, ::testing::ValuesIn(corners()), [](const auto& test) {
  return fmt::format("{}_{}_{}_at_{}", test.param.n, test.param.k, test.param.d, test.param.point);
});

TEST(Functional, EverySubsetKeepsItsSpanAlsoWithFewerHelpersThanNodes) {
  for (const CodeSpec& spec :
       {CodeSpec{functional, 6, 4, 5, 2}, {functional, 7, 3, 4, 1}, {functional, 5, 3, 3, 0}}) {
    RedrawnStripe stripe(spec);
    std::mt19937 random(1);
    for (int repair = 0; repair < 100; ++repair) {
      ASSERT_NO_FATAL_FAILURE(stripe.repair(static_cast<unsigned>(random() % spec.n), random));
      for (unsigned mask = 1; mask < 1U << spec.n; ++mask) {
        const auto size = static_cast<unsigned>(std::popcount(mask));
        if (size > spec.k) continue;
        ASSERT_GE(stripe.span_of(NodeSet(mask)), least_span(spec, size)) << spec << ", repair " << repair;
      }
    }
  }
}

TEST(Functional, TheWidestCodesAreRepaired) {
  for (const CodeSpec& spec : {CodeSpec{functional, 12, 6, 11, 0}, {functional, 12, 9, 11, 4}}) {
    RedrawnStripe stripe(spec);
    std::mt19937 random(1);
    for (unsigned lost = 0; lost < spec.n; ++lost) {
      ASSERT_NO_FATAL_FAILURE(stripe.repair(lost, random));
      ASSERT_TRUE(stripe.gives_payload(random_subset(first_nodes(spec.n), spec.k, random)));
    }
  }
}

TEST(Functional, WithTooFewHelpersAFragmentIsRebuiltAsItWas) {
  RedrawnStripe stripe({functional, 6, 4, 5, 1});
  std::mt19937 random(1);
  for (const unsigned lost : {0U, 3U, 5U}) stripe.repair(lost, random);
  EXPECT_EQ(stripe.code().redraw(0, NodeSet(0b011110)), nullptr);
  EXPECT_TRUE(stripe.rebuilds_exactly(0, NodeSet(0b011110)));
  EXPECT_TRUE(stripe.rebuilds_exactly(1, NodeSet(0b111001)));
  EXPECT_FALSE(stripe.gives_payload(NodeSet(0b101001)));
}

TEST(Functional, StripesWithTheSameCoefficientsShareADraw) {
  const CodeSpec spec{functional, 6, 4, 5, 1};
  std::array<std::shared_ptr<const Redraw>, 6> draws;
  for (unsigned lost = 0; lost < 6; ++lost)
    draws.at(lost) = must(Code::get(spec))->redraw(lost, first_nodes(6));
  for (unsigned lost = 0; lost < 6; ++lost)
    EXPECT_EQ(must(Code::get(spec, std::vector<std::string_view>(6)))->redraw(lost, first_nodes(6)),
              draws.at(lost));
  EXPECT_EQ(must(Code::get({msr, 6, 4, 5}))->redraw(2, first_nodes(6)), nullptr);
}

TEST(Functional, CoefficientsThatNoRepairGivesAreRefused) {
  const auto with = [](const CodeSpec& spec, std::string_view first) { return Code::get(spec, {&first, 1}); };
  const CodeSpec spec{functional, 4, 2, 3, 0};
  EXPECT_OK(with(spec, "abcdefgh"));
  EXPECT_TRUE(test::failed_with(with(spec, "abcdefg"), std::errc::bad_message));
  EXPECT_TRUE(
      test::failed_with(with(spec, std::string("abcd") + std::string(4, '\0')), std::errc::bad_message));
  EXPECT_TRUE(test::failed_with(with({msr, 4, 2, 3}, "abcdefgh"), std::errc::bad_message));
}

}  // namespace
}  // namespace rcfs::codec
