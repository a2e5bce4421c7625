// The paper's figure 4, and its figures 5 and 6, for the geometry and the churn of a plan.
#include "rcfs/codec/bounds.h"
#include "rcfs/tools/exit_code.h"
#include "rcfs/tools/plan/report.h"
#include "rcfs/tools/plan/svg_plot.h"

namespace rcfs::tools::plan {
namespace {

using codec::CodeKind;
using codec::CodeSpec;
using Points = std::vector<PlotPoint>;

constexpr const char* kDot = "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z";
constexpr Pen kCurve{"#222"};
constexpr Pen kMirror{"#777777", "M-4-4L4 4M-4 4L4-4"};
constexpr Pen kRs{"#d55e00", "M0-6L5 4H-5z"};
constexpr Pen kHybrid{"#cc79a7", "M0 6L5-4H-5z"};
constexpr Pen kMsr{"#0072b2", "M-4.5-4.5h9v9h-9z"};
constexpr Pen kMbr{"#009e73", "M0-6L6 0L0 6L-6 0z"};
constexpr Pen kFunctional{"#e69f00", kDot};
constexpr Pen kIdeal{"#222", nullptr, "4 3"};
constexpr Pen kRing{"#222", "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0z", "none", "none"};

Result<SvgPlot> tradeoff_chart(const Comparison& comparison) {
  const unsigned k = comparison.k;
  Points corners;
  for (unsigned corner = 0; corner < k; ++corner) {
    const codec::TradeoffPoint point = RCFS_TRY(codec::corner_point(k, comparison.d, corner));
    corners.push_back({point.repair.to_double(), point.storage.to_double()});
  }
  const PlotPoint msr = corners.front();
  const PlotPoint mbr = corners.back();
  // Where rs lies far away, showing it would squeeze the curve into a corner.
  const bool shows_rs = msr.x >= 0.5;
  const double right = shows_rs ? 1 : msr.x;
  const double across = k == 1 ? 1 : right - mbr.x;
  const double up = k == 1 ? 1 : mbr.y - msr.y;
  const Axis x{"Sent to rebuild one fragment, as a fraction of the data (γ)", mbr.x - 0.12 * across,
               right + 0.12 * across};
  const Axis y{"Stored on each disk, as a fraction of the data (α)", msr.y - 0.15 * up, mbr.y + 0.15 * up};
  SvgPlot plot(
      "Storage against repair traffic",
      fmt::format("n = {}, k = {}, d = {}; Theorem 1 of Dimakis and others", comparison.n, k, comparison.d),
      x, y);

  Points curve{{x.high, msr.y}};
  curve.insert(curve.end(), corners.begin(), corners.end());
  curve.push_back({mbr.x, y.high});
  Points beneath = curve;
  beneath.insert(beneath.end(), {{x.low, y.high}, {x.low, y.low}, {x.high, y.low}});
  plot.area("no code can exist", beneath);
  plot.line("the best possible", kCurve, curve);
  plot.marks("mbr", kMbr, {mbr});
  if (k > 2) {
    const char* const name = comparison.n <= codec::kMaxFunctionalNodes ? "functional, point" : "corner";
    plot.marks(k == 3 ? fmt::format("{} 1", name) : fmt::format("{}s 1 to {}", name, k - 2), kFunctional,
               {corners.begin() + 1, corners.end() - 1});
  }
  plot.marks("msr", kMsr, {msr});
  plot.marks(shows_rs ? "rs" : "rs: off the chart, at γ = 1", kRs, shows_rs ? Points{{1, msr.y}} : Points{});
  return plot;
}

// In GB a day for each TB of data, against the unavailability.
PlotPoint upkeep_point(const CodeSpec& code, const codec::Churn& churn) {
  return {1000 * upkeep(code, churn.failure_rate), unavailability(code, churn.availability)};
}

// For each n, down to an unavailability of `floor`. Repair has all the others for helpers, as in the paper.
Points upkeep_curve(CodeKind kind, unsigned k, const codec::Churn& churn, double floor) {
  Points points;
  for (unsigned n = k + 1; n <= codec::kMaxNodes; ++n) {
    const PlotPoint point = upkeep_point({kind, n, k, regenerates(kind) ? n - 1 : k}, churn);
    if (point.y >= floor) points.push_back(point);
  }
  return points;
}

Result<SvgPlot> availability_chart(const Request& request, const Answer& answer) {
  const codec::Churn& churn = answer.churn;
  const unsigned k = answer.comparison.k;
  if (churn.failure_rate < 1e-12 || churn.availability == 1) {
    return fail(kWrongUsage, "availability cannot be drawn where {}; add --chart tradeoff",
                churn.availability == 1 ? "a = 1" : "f = 0");
  }
  const PlotPoint chosen = upkeep_point(answer.comparison.rows[answer.recommendation.row].code, churn);
  const double floor = std::clamp(chosen.y * std::min(0.01, (1 - churn.availability) / 2), 1e-200, 1e-6);
  const auto curve = [&](CodeKind kind) {
    return upkeep_curve(kind, kind == CodeKind::mirror ? 1 : k, churn, floor);
  };
  struct Series {
    const char* name;
    Pen pen;
    Points points;
  };
  std::vector<Series> all{{"ideal erasure code", kIdeal, curve(CodeKind::rs)},
                          {"mirror", kMirror, curve(CodeKind::mirror)},
                          {"rs", kRs, curve(CodeKind::rs)},
                          {"hybrid", kHybrid, curve(CodeKind::hybrid)},
                          {"msr", kMsr, curve(CodeKind::msr)},
                          {"mbr", kMbr, curve(CodeKind::mbr)}};
  // The paper's yardstick stores what rs does, and sends only what was lost.
  for (PlotPoint& point : all.front().points) point.x /= k;

  Axis x{"Upkeep: GB sent a day for each TB of data", chosen.x, chosen.x, true};
  Axis y{"Unavailability: the fraction of the time", floor / 2, floor, true};
  for (const Series& series : all) {
    for (const PlotPoint& point : series.points) {
      x.low = std::min(x.low, point.x);
      x.high = std::max(x.high, point.x);
      y.high = std::max(y.high, point.y);
    }
  }
  x.low /= 1.5;
  x.high *= 1.5;
  y.high *= 2;
  SvgPlot plot(
      "Availability against upkeep traffic",
      fmt::format("k = {}, f = {:.3g}, a = {:.6g}{}; a mark for each n; helpers combine before they send", k,
                  churn.failure_rate, churn.availability,
                  request.trace ? fmt::format(" ({})", request.trace->title) : ""),
      x, y);
  for (const Series& series : all) plot.line(series.name, series.pen, series.points);
  if (chosen.y >= floor) plot.marks("recommended", kRing, {chosen});
  return plot;
}

}  // namespace

Result<std::string> answer_svg(const Request& request, const Answer& answer) {
  std::vector<SvgPlot> plots;
  if (request.charts != Charts::availability) plots.push_back(RCFS_TRY(tradeoff_chart(answer.comparison)));
  if (request.charts != Charts::tradeoff) plots.push_back(RCFS_TRY(availability_chart(request, answer)));
  return svg_document(plots);
}

}  // namespace rcfs::tools::plan
