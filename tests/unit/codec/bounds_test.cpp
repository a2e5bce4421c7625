// The paper's mathematics: Theorem 1, the flow graph behind it, and the model of availability and upkeep.
#include "rcfs/codec/bounds.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <random>

#include "rcfs/codec/availability.h"
#include "rcfs/codec/flow_graph.h"
#include "rcfs/tests/support/results.h"

namespace rcfs::codec {

void PrintTo(Fraction fraction, std::ostream* out) { *out << describe(fraction); }

namespace {

using enum CodeKind;
using test::failed_with;
using test::must;

constexpr Fraction kPayload(1, 1);
constexpr Fraction kJustUnder(9999, 10'000);

struct Geometry {
  unsigned n, k, d;
};

std::vector<unsigned> nodes_below(unsigned count) {
  std::vector<unsigned> nodes(count);
  std::iota(nodes.begin(), nodes.end(), 0);
  return nodes;
}

// The corners, and the middle of each segment between two.
std::vector<TradeoffPoint> points_on_curve(unsigned k, unsigned d) {
  std::vector<TradeoffPoint> points{must(corner_point(k, d, 0))};
  for (unsigned i = 1; i < k; ++i) {
    const TradeoffPoint corner = must(corner_point(k, d, i));
    const Fraction between = must(multiply(must(add(points.back().repair, corner.repair)), {1, 2}));
    points.insert(points.end(), {{must(least_storage(k, d, between)), between}, corner});
  }
  return points;
}

TEST(Fraction, IsExactOrRefuses) {
  EXPECT_EQ(must(add({1, 6}, {1, 10})), Fraction(4, 15));
  EXPECT_EQ(must(multiply({UINT64_MAX, 2}, {4, UINT64_MAX})), Fraction(2, 1));
  EXPECT_EQ(must(add({1, UINT64_MAX}, {UINT64_MAX - 1, UINT64_MAX})), kPayload);
  EXPECT_LT(Fraction(UINT64_MAX - 2, UINT64_MAX - 1), Fraction(UINT64_MAX - 1, UINT64_MAX));
  for (const Result<Fraction>& result :
       {add({UINT64_MAX, 1}, {1, 1}), add({UINT64_MAX, UINT64_MAX - 1}, {UINT64_MAX - 1, UINT64_MAX}),
        multiply({1, UINT64_MAX}, {1, 2}), least_storage(5, 9, {UINT64_MAX / 3 - 1, UINT64_MAX})}) {
    EXPECT_TRUE(failed_with(result, std::errc::value_too_large));
  }
}

TEST(Theorem1, GivesThePapersExamples) {
  const TradeoffPoint small = must(corner_point(2, 3, 0));
  EXPECT_EQ(must(multiply(small.storage, {2, 1})), Fraction(1, 1));
  EXPECT_EQ(must(multiply(small.repair, {2, 1})), Fraction(3, 2));
  const TradeoffPoint wide = must(corner_point(7, 13, 0));
  EXPECT_EQ(wide.repair, Fraction(13, 49));
  EXPECT_EQ(must(multiply(wide.repair, {1, 13})), Fraction(1, 49));
  EXPECT_EQ(must(multiply(must(corner_point(7, 13, 6)).storage, {7, 1})), Fraction(130, 100));
  EXPECT_EQ(must(multiply(must(corner_point(7, 27, 6)).storage, {7, 1})), Fraction(1125, 1000));
}

// At corner i of both, a node stores 5+i of these many symbols, and each helper sends one.
TEST(Theorem1, GivesTheCurvesOfFigure4) {
  const auto expect_curve = [](unsigned k, unsigned d, const std::vector<unsigned>& symbols) {
    for (unsigned i = 0; i < k; ++i) {
      EXPECT_EQ(must(corner_point(k, d, i)), (TradeoffPoint{{5 + i, symbols[i]}, {d, symbols[i]}})) << i;
    }
    EXPECT_EQ(must(least_storage(k, d, kPayload)), Fraction(1, k));
  };
  expect_curve(5, 9, {25, 29, 32, 34, 35});
  expect_curve(10, 14, {50, 59, 67, 74, 80, 85, 89, 92, 94, 95});
  EXPECT_EQ(must(least_storage(5, 9, {3, 10})), Fraction(19, 90));
}

TEST(Theorem1, SolvesTheCutBoundAndMatchesTheCodes) {
  for (unsigned d = 1; d < kMaxFunctionalNodes; ++d) {
    for (unsigned k = 1; k <= d; ++k) {
      SCOPED_TRACE(fmt::format("k = {}, d = {}", k, d));
      EXPECT_EQ(must(corner_point(k, d, 0)), minimum_storage_point(k, d));
      EXPECT_EQ(must(corner_point(k, d, k - 1)), minimum_bandwidth_point(k, d));
      for (const TradeoffPoint& point : points_on_curve(k, d))
        EXPECT_EQ(must(cut_capacity(k, d, point)), kPayload);
      for (unsigned i = 0; i < k; ++i) {
        const Shape shape = shape_of({functional, d + 1, k, d, i});
        EXPECT_EQ(must(corner_point(k, d, i)),
                  (TradeoffPoint{{shape.symbols_per_fragment, shape.data_symbols},
                                 {shape.repair_symbols, shape.data_symbols}}));
      }
    }
  }
}

TEST(Theorem1, NamesTheViolatedBound) {
  constexpr auto kInvalid = std::errc::invalid_argument;
  EXPECT_TRUE(failed_with(least_storage(5, 9, {1, 4}), kInvalid, "at least 2d/(2kd-k^2+k) = 9/35"));
  EXPECT_TRUE(failed_with(least_storage(5, 4, kPayload), kInvalid, "k <= d"));
  EXPECT_TRUE(failed_with(corner_point(0, 4, 0), kInvalid, "1 <= k"));
  EXPECT_TRUE(failed_with(corner_point(2, UINT32_MAX, 0), kInvalid, "d <= 4096"));
  EXPECT_TRUE(failed_with(corner_point(5, 9, 5), kInvalid, "k-1 = 4"));
}

TEST(FlowGraph, HasTheCutOfFigure3) {
  const std::vector<Replacement> history{{3, {0, 1, 2}}};
  for (unsigned tenths = 0; tenths <= 7; ++tenths) {
    // With M = 2 and alpha = 1, the cut is 1 + 2 beta until that reaches M.
    const FlowGraph graph = must(FlowGraph::make(4, 3, {{1, 2}, {3ULL * tenths, 20}}, history));
    EXPECT_EQ(must(graph.minimum_cut(std::array{0U, 3U})), std::min(Fraction(10 + 2 * tenths, 20), kPayload));
  }
}

TEST(FlowGraph, NoSeededHistoryCutsBelowThePayloadOnTheCurve) {
  for (const auto [n, k, d] : {Geometry{4, 2, 3}, {6, 3, 5}, {6, 4, 5}, {7, 3, 4}, {6, 3, 3}, {10, 5, 9}}) {
    for (unsigned seed = 1; seed <= 4; ++seed) {
      SCOPED_TRACE(fmt::format("({},{},{}), seed {}", n, k, d, seed));
      std::mt19937 random(seed);
      std::vector<Replacement> history;
      while (history.size() < 24) {
        // With an even seed, the same two nodes fail over and over.
        const auto lost = static_cast<unsigned>(random() % (seed % 2 == 0 ? 2 : n));
        std::vector<unsigned> helpers = nodes_below(n);
        std::erase(helpers, lost);
        std::ranges::shuffle(helpers, random);
        helpers.resize(d);
        history.push_back({lost, helpers});
      }
      for (const TradeoffPoint& point : points_on_curve(k, d)) {
        const FlowGraph graph = must(FlowGraph::make(n, d, point, history));
        for (unsigned set = 0; set < 1U << n; ++set) {
          if (std::popcount(set) != static_cast<int>(k) || (n > 7 && random() % 16 != 0)) continue;
          std::vector<unsigned> nodes = nodes_below(n);
          std::erase_if(nodes, [&](unsigned node) { return (set >> node & 1U) == 0; });
          ASSERT_GE(must(graph.minimum_cut(nodes)), kPayload);
        }
      }
    }
  }
}

TEST(FlowGraph, TheWorstHistoryCutsBelowThePayloadJustUnderTheCurve) {
  for (const Geometry at : {Geometry{4, 2, 3}, {6, 4, 5}, {7, 3, 4}, {10, 5, 9}, {15, 10, 14}}) {
    SCOPED_TRACE(fmt::format("({},{},{})", at.n, at.k, at.d));
    const auto cut_at = [&](const TradeoffPoint& point) {
      const FlowGraph graph = must(FlowGraph::make(at.n, at.d, point, worst_history(at.n, at.k, at.d)));
      const Fraction cut = must(graph.minimum_cut(nodes_below(at.k)));
      EXPECT_EQ(cut, must(cut_capacity(at.k, at.d, point)));
      return cut;
    };
    for (const auto [storage, repair] : points_on_curve(at.k, at.d)) {
      EXPECT_EQ(cut_at({storage, repair}), kPayload);
      EXPECT_LT(cut_at({must(multiply(storage, kJustUnder)), repair}), kPayload);
      EXPECT_LT(cut_at({storage, must(multiply(repair, kJustUnder))}), kPayload);
    }
  }
}

TEST(FlowGraph, RefusesWhatCannotHappen) {
  constexpr auto kInvalid = std::errc::invalid_argument;
  const TradeoffPoint point = minimum_storage_point(2, 3);
  for (const Replacement& bad : std::vector<Replacement>{
           {4, {0, 1, 2}}, {0, {0, 1, 2}}, {0, {1, 1, 2}}, {0, {1, 2}}, {0, {1, 2, 99}}}) {
    EXPECT_TRUE(failed_with(FlowGraph::make(4, 3, point, std::span(&bad, 1)), kInvalid, "replacement 0"));
  }
  EXPECT_TRUE(failed_with(FlowGraph::make(3, 3, point, {}), kInvalid, "d < n"));
  EXPECT_TRUE(failed_with(FlowGraph::make(4, 3, point, std::vector<Replacement>(kLongestHistory + 1)),
                          kInvalid, "at most"));
  EXPECT_TRUE(failed_with(FlowGraph::make(4, 3, {{1, UINT64_MAX}, {1, 2}}, {}), std::errc::value_too_large));
  EXPECT_TRUE(failed_with(must(FlowGraph::make(4, 3, point, {})).minimum_cut(std::array{1U, 1U}), kInvalid));
}

TEST(Model, MsrUpkeepIsLeastAtTheNOfEquation10) {
  const auto at = [](unsigned n) { return upkeep({msr, n, 7, n - 1}, 1); };
  EXPECT_DOUBLE_EQ(at(13), at(14));
  EXPECT_DOUBLE_EQ(at(14), 2 * 13.0 / 7);
  for (unsigned n = 8; n <= kMaxNodes; ++n) EXPECT_EQ(at(n) > at(14) * 1.001, n != 13 && n != 14) << n;
}

TEST(Model, GivesThePapersComparisonAtFourNines) {
  const Churn churn = must(find_trace("Microsoft")).churn;
  const auto nearest = [&](CodeKind kind) {
    std::vector<CodeSpec> codes;
    for (unsigned n = 8; n < 30; ++n) codes.push_back({kind, n, 7, regenerates(kind) ? n - 1 : 7});
    return std::ranges::min(codes, {}, [&](const CodeSpec& code) {
      return std::abs(std::log(unavailability(code, churn.availability) / 1e-4));
    });
  };
  const CodeSpec least_space = nearest(msr);
  const CodeSpec least_traffic = nearest(mbr);
  const CodeSpec with_copy = nearest(hybrid);
  EXPECT_EQ(least_space.n, 13U);
  EXPECT_EQ(least_traffic.n, 13U);
  EXPECT_EQ(with_copy.n, 11U + 1);

  const double traffic = upkeep(with_copy, churn.failure_rate);
  const double space = costs_of(with_copy).stored_per_byte;
  EXPECT_NEAR(upkeep(least_space, churn.failure_rate) / traffic, 1.44, 0.005);
  EXPECT_NEAR(costs_of(least_space).stored_per_byte / space, 1 - 0.28, 0.005);
  EXPECT_NEAR(upkeep(least_traffic, churn.failure_rate) / traffic, 1 - 0.037, 0.0005);
  EXPECT_NEAR(costs_of(least_traffic).stored_per_byte / space, 1 - 0.037, 0.0005);

  // The paper's figures come from an a that its table rounds to 0.91.
  EXPECT_NEAR(unavailability(least_space, 0.9077), 0.000059, 0.0000005);
  EXPECT_NEAR(unavailability(with_copy, 0.9077), 0.00018, 0.000005);
  EXPECT_NEAR(unavailability(least_space, churn.availability), 0.000050, 0.0000005);
  EXPECT_NEAR(unavailability(with_copy, churn.availability), 0.00015, 0.000005);
}

TEST(Model, KeepsRareEventsAndTheEnds) {
  EXPECT_NEAR(unavailability({mirror, 10, 1, 1}, 0.999) / 1e-30, 1, 1e-9);
  EXPECT_EQ(unavailability({rs, 6, 4, 4}, 1), 0);
  EXPECT_EQ(unavailability({rs, 6, 4, 4}, 0), 1);
}

struct Observed {
  double unavailability = 0;
  double sent_per_day = 0;  // for each byte of payload
  double read_per_day = 0;
};

// One stripe's nodes go away, return and fail at random moments. Sizes come from the code's shape, and none
// from the model. As the model has it, a newcomer is there at once, and up with chance a.
Observed simulate(const CodeSpec& code, const Churn& churn, double days, std::uint64_t seed) {
  constexpr double kSwitchesInDay = 0.5;
  std::mt19937_64 random(seed);
  const auto uniform = [&] { return static_cast<double>((random() >> 11U) + 1) * 0x1p-53; };
  const auto rate_of = [&](bool is_up) {
    return churn.failure_rate + kSwitchesInDay * (is_up ? 1 - churn.availability : churn.availability);
  };
  const Shape shape = shape_of(code);
  std::vector<bool> up(code.n, true);
  std::vector<double> next_event(code.n);
  for (double& day : next_event) day = -std::log(uniform()) / rate_of(true);

  Observed total;
  for (double now = 0; now < days;) {
    const auto node = static_cast<unsigned>(std::ranges::min_element(next_event) - next_event.begin());
    const bool readable =
        std::count(up.begin(), up.end(), true) >= code.k || (shape.whole_copies > 0 && up[0]);
    if (!readable) total.unavailability += next_event[node] - now;
    now = next_event[node];
    if (uniform() * rate_of(up[node]) < churn.failure_rate) {
      const bool cut_from_copy = code.kind == hybrid && node >= 1 && node <= code.k;
      total.sent_per_day += node < shape.whole_copies ? shape.data_symbols : shape.repair_symbols;
      total.read_per_day += cut_from_copy ? 1 : shape.repair_reads;
      up[node] = uniform() < churn.availability;
    } else {
      up[node] = !up[node];
    }
    next_event[node] = now - std::log(uniform()) / rate_of(up[node]);
  }
  const double payload_days = days * shape.data_symbols;
  return {total.unavailability / days, total.sent_per_day / payload_days, total.read_per_day / payload_days};
}

TEST(Model, AgreesWithASeededSimulationOfNodesComingAndGoing) {
  std::uint64_t seed = 0;
  for (const char* trace : {"skype", "gnutella"}) {
    const Churn churn = must(find_trace(trace)).churn;
    for (const CodeSpec& code : std::vector<CodeSpec>{{mirror, 2, 1, 1},
                                                      {rs, 6, 4, 4},
                                                      {hybrid, 6, 4, 4},
                                                      {msr, 6, 4, 5},
                                                      {functional, 6, 4, 5, 1},
                                                      {mbr, 7, 4, 5}}) {
      SCOPED_TRACE(fmt::format("{} on {}, seed {}", describe(code), trace, ++seed));
      const Observed seen = simulate(code, churn, 300'000.0 / code.n, seed);
      const Costs costs = costs_of(code);
      EXPECT_NEAR(seen.unavailability / unavailability(code, churn.availability), 1, 0.05);
      EXPECT_NEAR(seen.sent_per_day / upkeep(code, churn.failure_rate), 1, 0.03);
      EXPECT_NEAR(
          seen.read_per_day / (churn.failure_rate * costs.stored_per_byte * costs.read_per_byte_rebuilt), 1,
          0.03);
    }
  }
}

}  // namespace
}  // namespace rcfs::codec
