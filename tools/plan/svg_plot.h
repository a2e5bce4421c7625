// Draws one chart, with its axes and its legend, as SVG.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace rcfs::tools::plan {

struct Axis {
  std::string label;
  double low = 0;
  double high = 1;  // above `low`
  bool logarithmic = false;

  // From 0 at `low` to 1 at `high`.
  [[nodiscard]] double place_of(double value) const {
    return logarithmic ? std::log(value / low) / std::log(high / low) : (value - low) / (high - low);
  }

  // Round values, about ten at most.
  [[nodiscard]] std::vector<double> ticks() const {
    std::vector<double> values;
    if (logarithmic) {
      const double decades = std::log10(high / low);
      const int stride = static_cast<int>(decades / 11) + 1;
      for (int power = static_cast<int>(std::ceil(std::log10(high))); power >= std::log10(low) - 1;
           power -= stride) {
        for (const double digit : {1, 2, 5}) {
          if (digit == 1 || decades < 3) values.push_back(digit * std::pow(10, power));
        }
      }
    } else {
      const double least = (high - low) / 8;
      double step = std::pow(10, std::floor(std::log10(least)));
      for (const double factor : {2.0, 2.5, 2.0}) step *= step < least ? factor : 1;
      for (int i = static_cast<int>(low / step); i * step < high + step; ++i) values.push_back(i * step);
    }
    std::erase_if(values, [&](double value) { return std::abs(place_of(value) - 0.5) > 0.5001; });
    return values;
  }
};

struct PlotPoint {
  double x = 0;
  double y = 0;
};

// A marker is a path around the origin, so that series differ without colour too.
struct Pen {
  const char* colour;
  const char* marker = nullptr;
  const char* dashes = "none";
  const char* fill = nullptr;  // of the marker, if not `colour`
};

// No text is escaped: it is the program's own, and has no markup in it. Points must lie within the axes.
class SvgPlot {
 public:
  static constexpr int kWidth = 760;
  static constexpr int kHeight = 440;

  SvgPlot(std::string_view title, std::string_view subtitle, Axis x, Axis y)
      : x_(std::move(x)), y_(std::move(y)) {
    text(kLeft, 28, title, R"(font-size="16" font-weight="bold")");
    text(kLeft, 48, subtitle, R"(fill="#555")");
    for (const double value : x_.ticks()) {
      svg_ += fmt::format("<path d=\"M{:.1f} {}V{}\" stroke=\"#ddd\"/>\n", x_of(value), kTop, kBottom);
      text(x_of(value), kBottom + 18, fmt::format("{:g}", value), R"(text-anchor="middle")");
    }
    for (const double value : y_.ticks()) {
      svg_ += fmt::format("<path d=\"M{} {:.1f}H{}\" stroke=\"#ddd\"/>\n", kLeft, y_of(value), kRight);
      text(kLeft - 8, y_of(value) + 4, fmt::format("{:g}", value), R"(text-anchor="end")");
    }
    svg_ += fmt::format("<path d=\"M{} {}V{}H{}\" fill=\"none\" stroke=\"#222\"/>\n", kLeft, kTop, kBottom,
                        kRight);
    text((kLeft + kRight) / 2, kBottom + 42, x_.label, R"(text-anchor="middle" font-size="13")");
    text(-(kTop + kBottom) / 2, 22, y_.label,
         R"svg(text-anchor="middle" font-size="13" transform="rotate(-90)")svg");
  }

  void area(std::string_view name, const std::vector<PlotPoint>& outline) {
    constexpr const char* kShade = R"(fill="#888" fill-opacity="0.2")";
    svg_ += fmt::format("<polygon points=\"{}\" {}/>\n", coordinates(outline), kShade);
    svg_ += fmt::format("<path d=\"M{} {}h24v12h-24z\" {}/>\n", kLegend, legend_y_ - 6, kShade);
    name_in_legend(name);
  }

  void line(std::string_view name, const Pen& pen, const std::vector<PlotPoint>& points) {
    const std::string stroke = fmt::format(
        R"(fill="none" stroke="{}" stroke-width="1.5" stroke-dasharray="{}")", pen.colour, pen.dashes);
    svg_ += fmt::format("<polyline points=\"{}\" {}/>\n", coordinates(points), stroke);
    svg_ += fmt::format("<path d=\"M{} {}h24\" {}/>\n", kLegend, legend_y_, stroke);
    marks(name, pen, points, 0.6);
  }

  void marks(std::string_view name, const Pen& pen, const std::vector<PlotPoint>& points, double scale = 1) {
    const auto mark = [&](double x, double y) {
      if (pen.marker == nullptr) return;
      svg_ += fmt::format(
          "<path d=\"{}\" transform=\"translate({:.1f} {:.1f}) scale({})\" fill=\"{}\" stroke=\"{}\"/>\n",
          pen.marker, x, y, scale, pen.fill != nullptr ? pen.fill : pen.colour, pen.colour);
    };
    for (const PlotPoint& point : points) mark(x_of(point.x), y_of(point.y));
    mark(kLegend + 12, legend_y_);
    name_in_legend(name);
  }

  [[nodiscard]] const std::string& elements() const { return svg_; }

 private:
  static constexpr double kLeft = 84;
  static constexpr double kRight = 540;
  static constexpr double kTop = 66;
  static constexpr double kBottom = 384;
  static constexpr double kLegend = 560;

  [[nodiscard]] double x_of(double value) const { return kLeft + x_.place_of(value) * (kRight - kLeft); }
  [[nodiscard]] double y_of(double value) const { return kBottom - y_.place_of(value) * (kBottom - kTop); }

  [[nodiscard]] std::string coordinates(const std::vector<PlotPoint>& points) const {
    std::string list;
    for (const auto [x, y] : points)
      list += fmt::format("{}{:.1f},{:.1f}", list.empty() ? "" : " ", x_of(x), y_of(y));
    return list;
  }

  void text(double x, double y, std::string_view words, std::string_view attributes) {
    svg_ += fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" {}>{}</text>\n", x, y, attributes, words);
  }

  void name_in_legend(std::string_view name) {
    text(kLegend + 32, legend_y_ + 4, name, R"(class="legend")");
    legend_y_ += 24;
  }

  Axis x_;
  Axis y_;
  double legend_y_ = kTop + 10;
  std::string svg_;
};

// One above another.
inline std::string svg_document(const std::vector<SvgPlot>& plots) {
  const std::size_t height = plots.size() * SvgPlot::kHeight;
  std::string svg = fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1}\" viewBox=\"0 0 {0} {1}\" "
      "font-family=\"sans-serif\" font-size=\"12\" fill=\"#222\">\n<rect width=\"{0}\" height=\"{1}\" "
      "fill=\"white\"/>\n",
      SvgPlot::kWidth, height);
  for (std::size_t i = 0; i < plots.size(); ++i) {
    svg +=
        fmt::format("<g transform=\"translate(0 {})\">\n{}</g>\n", i * SvgPlot::kHeight, plots[i].elements());
  }
  return svg + "</svg>\n";
}

}  // namespace rcfs::tools::plan
