// Specs, their refusals, the paper's bounds and the caches.
#include <algorithm>
#include <array>
#include <climits>
#include <thread>

#include "encoded_stripe.h"
#include "rcfs/codec/bounds.h"
#include "rcfs/codec/recent_cache.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::codec {
namespace {

using enum CodeKind;
using test::failed_with;
using test::must;

TEST(CodeSpec, NamesAreReadInAnyCase) {
  for (const CodeKind kind : {msr, mbr, rs, mirror, hybrid, functional})
    EXPECT_EQ(must(parse_code_kind(name_of(kind))), kind);
  EXPECT_EQ(must(parse_code_kind("MiRRor")), mirror);
  EXPECT_TRUE(failed_with(parse_code_kind("raid\n6"), std::errc::invalid_argument, "'raid\\x0"));
  EXPECT_TRUE(
      failed_with(parse_code_kind(""), std::errc::invalid_argument, "rs, mirror, hybrid or functional"));
  EXPECT_EQ(describe(CodeSpec{msr, 6, 4, 5}), "msr (6,4,5)");
}

TEST(CodeSpec, RefusalsNameTheBound) {
  const std::vector<std::pair<CodeSpec, std::string_view>> refusals = {
      {{CodeKind{0}, 6, 4, 5}, "no code number 0"},
      {{CodeKind{200}, 6, 4, 5}, "no code number 200"},
      {{mirror, 0, 1, 1}, "n must be at least 1"},
      {{rs, 65, 4, 4}, "n must be at most 64"},
      {{msr, 256 + 6, 4, 5}, "n must be at most 64"},
      {{msr, UINT_MAX, UINT_MAX, UINT_MAX}, "n must be at most 64"},
      {{msr, 6, 0, 5}, "k must be at least 1"},
      {{rs, 1, 1, 1}, "k must be less than n"},
      {{mbr, 6, 6, 6}, "k must be less than n"},
      {{msr, 6, 4, 3}, "d must be at least k"},
      {{mbr, 6, 4, 6}, "d must be at most n-1"},
      {{msr, 6, 4, UINT_MAX}, "d must be at most n-1"},
      {{rs, 6, 4, 5}, "d must equal k"},
      {{hybrid, 6, 4, 5}, "d must equal k"},
      {{functional, 13, 7, 12}, "n must be at most 12"},
      {{functional, 6, 4, 5, 4}, "to k-1"},
      {{msr, 6, 4, 5, 1}, "only functional has a point"},
      {{mirror, 3, 2, 2}, "k and d must be 1"},
      {{msr, 32, 28, 31},
       "65536 sub-chunks, and the limit is 4096; the nearest that works is msr (32,24,31)"},
      {{msr, 25, 20, 23}, "the nearest that works is msr (25,20,24), or rs (25,20,20)"},
      {{msr, 64, 61, 63}, "31381059609 sub-chunks"},
  };
  for (const auto& [spec, reason] : refusals) {
    EXPECT_TRUE(failed_with(validate(spec), std::errc::invalid_argument, reason)) << spec;
    EXPECT_TRUE(failed_with(Code::get(spec), std::errc::invalid_argument, describe(spec)));
  }
}

TEST(CodeSpec, EverySuggestedGeometryWorks) {
  for (const unsigned n : {22U, 25U, 32U, 49U, 64U}) {
    const std::vector<CodeSpec> working = all_specs(msr, n);
    for (CodeSpec spec : all_specs(mbr, n)) {
      spec.kind = msr;
      const Status status = validate(spec);
      if (status) {
        EXPECT_LE(shape_of(spec).symbols_per_fragment, kMaxSymbolsPerFragment);
        continue;
      }
      const std::string& message = status.error().message;
      const std::string suggestion = message.substr(message.find("works is "));
      EXPECT_TRUE(std::ranges::any_of(working, [&](const CodeSpec& other) {
        return other.d > other.k && suggestion.contains(describe(other));
      })) << message;
    }
  }
}

TEST(CodeSpec, Shapes) {
  EXPECT_EQ(shape_of({msr, 6, 4, 5}), (Shape{8, 32, 20, 20}));
  EXPECT_EQ(shape_of({msr, 14, 10, 13}), (Shape{256, 2560, 832, 832}));
  EXPECT_EQ(shape_of({mbr, 6, 4, 5}), (Shape{5, 14, 5, 5}));
  EXPECT_EQ(shape_of({rs, 64, 60, 60}), (Shape{1, 60, 60, 60}));
  EXPECT_EQ(shape_of({mirror, 1, 1, 1}), (Shape{1, 1, 1, 1}));
  EXPECT_EQ(shape_of({hybrid, 6, 4, 4}), (Shape{1, 4, 1, 4, 1}));
  EXPECT_EQ(shape_of({functional, 6, 4, 5, 0}), (Shape{2, 8, 5, 10}));
  EXPECT_EQ(shape_of({functional, 6, 4, 5, 1}), (Shape{3, 11, 5, 15}));
  EXPECT_EQ(shape_of({functional, 6, 4, 5, 3}), (Shape{5, 14, 5, 25}));
}

TEST(Bounds, GiveThePapersExamples) {
  EXPECT_EQ(minimum_storage_point(2, 3).storage, Fraction(1, 2));
  EXPECT_EQ(minimum_storage_point(2, 3).repair, Fraction(3, 4));
  EXPECT_EQ(minimum_storage_point(7, 13).repair.numerator(), 13);
  EXPECT_EQ(minimum_storage_point(7, 13).repair.denominator(), 49);
  // A read of k fragments is 1.3 times the payload at n = 14, and 1.125 times at n = 28.
  EXPECT_EQ(minimum_bandwidth_point(7, 13).storage, Fraction(13, 70));
  EXPECT_EQ(minimum_bandwidth_point(7, 27).repair, Fraction(1125, 7000));
}

// Their stripes would take up to a gigabyte, so the plans are compiled and not run.
TEST(Code, TheLargestGeometriesCompileToTheBound) {
  for (const CodeSpec& spec : std::vector<CodeSpec>{
           {msr, 24, 22, 23}, {msr, 32, 24, 31}, {msr, 48, 20, 35}, {msr, 64, 32, 63}, {msr, 64, 1, 63}}) {
    const auto code = must(Code::get(spec));
    const Shape& shape = code->shape();
    EXPECT_EQ(code->encode_plan()->outputs().size(), (spec.n - spec.k) * shape.symbols_per_fragment);
    std::vector<Symbol> want(shape.symbols_per_fragment);
    for (std::size_t i = 0; i < want.size(); ++i) want[i] = symbol_at(0, i);
    EXPECT_EQ(must(code->plan(want, first_nodes(spec.n).reset(0)))->inputs().size(), shape.repair_symbols);
  }
}

TEST(Code, WantingNothingReadsNothing) {
  EXPECT_TRUE(must(must(Code::get({mbr, 6, 4, 5}))->plan({}, NodeSet()))->inputs().empty());
}

TEST(Code, NodesBeyondNAreNotHelpers) {
  const auto code = must(Code::get({msr, 7, 4, 6}));
  EXPECT_TRUE(failed_with(code->plan(std::array{symbol_at(0, 0)}, ~first_nodes(4)), std::errc::io_error,
                          "msr (7,4,6) needs 4 fragments to recover data, and has only 3"));
}

TEST(Code, ThreadsShareOneCodeAndOnePlan) {
  const CodeSpec spec{msr, 9, 6, 8};
  std::array<std::shared_ptr<const Plan>, 4> repairs;
  {
    std::vector<std::jthread> threads;
    threads.reserve(repairs.size());
    for (auto& repair : repairs) {
      threads.emplace_back([&] { repair = EncodedStripe(spec).rebuild(2, first_nodes(9).reset(2)); });
    }
  }
  for (const auto& repair : repairs) EXPECT_EQ(repair, repairs.front());
}

TEST(RecentCache, DropsTheLeastRecentlyUsedButNeverTheNewest) {
  RecentCache<int> cache(10);
  cache.insert("a", std::make_shared<int>(1), 4);
  cache.insert("b", std::make_shared<int>(2), 4);
  EXPECT_EQ(*cache.insert("b", std::make_shared<int>(9), 4), 2);
  EXPECT_NE(cache.find("a"), nullptr);
  cache.insert("c", std::make_shared<int>(3), 4);
  EXPECT_EQ(cache.find("b"), nullptr);
  EXPECT_NE(cache.find("a"), nullptr);

  cache.insert("huge", std::make_shared<int>(4), 100);
  EXPECT_NE(cache.find("huge"), nullptr);
  EXPECT_EQ(cache.find("a"), nullptr);
  EXPECT_EQ(cache.find("c"), nullptr);
}

}  // namespace
}  // namespace rcfs::codec
