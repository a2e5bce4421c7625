#include "rcfs/codec/code_spec.h"

#include <algorithm>
#include <array>
#include <limits>

#include "rcfs/base/error.h"
#include "rcfs/base/text.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/names.h"

namespace rcfs::codec {
namespace {

constexpr std::array kKinds = {CodeKind::msr,    CodeKind::mbr,    CodeKind::rs,
                               CodeKind::mirror, CodeKind::hybrid, CodeKind::functional};

// q^ceil(n/q), which is at most 3^22 for n <= kMaxNodes.
std::uint64_t clay_planes(const CodeSpec& spec) {
  const unsigned q = spec.d - spec.k + 1;
  std::uint64_t planes = 1;
  for (std::uint64_t column = 0; column < divide_up(spec.n, q); ++column) planes *= q;
  return planes;
}

unsigned distance(unsigned a, unsigned b) { return a > b ? a - b : b - a; }

// On the same n disks, and with d > k so that repair still saves something. (n,1,n-1) always qualifies.
CodeSpec nearest_msr(const CodeSpec& spec) {
  CodeSpec nearest = spec;
  unsigned least = std::numeric_limits<unsigned>::max();
  for (unsigned k = spec.n - 2; k >= 1; --k) {
    for (unsigned d = spec.n - 1; d > k; --d) {
      const CodeSpec candidate{CodeKind::msr, spec.n, k, d};
      const unsigned apart = distance(k, spec.k) + distance(d, spec.d);
      if (apart < least && clay_planes(candidate) <= kMaxSymbolsPerFragment) {
        nearest = candidate;
        least = apart;
      }
    }
  }
  return nearest;
}

}  // namespace

std::string_view name_of(CodeKind kind) {
  switch (kind) {
    case CodeKind::msr:
      return "msr";
    case CodeKind::mbr:
      return "mbr";
    case CodeKind::rs:
      return "rs";
    case CodeKind::mirror:
      return "mirror";
    case CodeKind::hybrid:
      return "hybrid";
    case CodeKind::functional:
      return "functional";
  }
  return "unknown";
}

Result<CodeKind> parse_code_kind(std::string_view name) {
  for (const CodeKind kind : kKinds) {
    if (spells(name, name_of(kind))) return kind;
  }
  return fail(std::errc::invalid_argument,
              "unknown code '{}': choose msr, mbr, rs, mirror, hybrid or functional", printable(name));
}

std::string describe(const CodeSpec& spec) {
  const std::string text = fmt::format("{} ({},{},{})", name_of(spec.kind), spec.n, spec.k, spec.d);
  return spec.kind == CodeKind::functional ? fmt::format("{} at point {}", text, spec.point) : text;
}

Status validate(const CodeSpec& spec) {
  const auto refuse = [&](std::string_view reason) {
    return fail(std::errc::invalid_argument, "{}: {}", describe(spec), reason);
  };
  if (std::ranges::find(kKinds, spec.kind) == kKinds.end()) {
    return refuse(fmt::format("this version knows no code number {}", static_cast<unsigned>(spec.kind)));
  }
  if (spec.n < 1) return refuse("n must be at least 1");
  if (spec.n > kMaxNodes) return refuse(fmt::format("n must be at most {}", kMaxNodes));
  if (spec.kind != CodeKind::functional && spec.point != 0)
    return refuse("only functional has a point to choose");
  if (spec.kind == CodeKind::mirror) {
    if (spec.k != 1 || spec.d != 1) return refuse("k and d must be 1, since each fragment is a whole copy");
    return {};
  }
  if (spec.k < 1) return refuse("k must be at least 1");
  if (spec.k >= spec.n) return refuse("k must be less than n, or no loss could be survived");
  if (spec.d < spec.k) return refuse("d must be at least k, since fewer helpers cannot rebuild a fragment");
  if (spec.d >= spec.n) return refuse("d must be at most n-1, since only the other nodes can help");
  if (!regenerates(spec.kind) && spec.d != spec.k) {
    return refuse("d must equal k; choose msr to repair from more helpers");
  }
  if (spec.kind == CodeKind::functional && spec.n > kMaxFunctionalNodes) {
    return refuse(
        fmt::format("n must be at most {}, since each repair is checked against every subset of the nodes",
                    kMaxFunctionalNodes));
  }
  if (spec.point >= spec.k)
    return refuse("the point must be from 0, the least storage, to k-1, the least repair traffic");
  if (spec.kind == CodeKind::msr && clay_planes(spec) > kMaxSymbolsPerFragment) {
    return refuse(fmt::format(
        "a fragment would have {} sub-chunks, and the limit is {}; the nearest that works is {}, or {} keeps "
        "n and k without the cheaper repair",
        clay_planes(spec), kMaxSymbolsPerFragment, describe(nearest_msr(spec)),
        describe(CodeSpec{CodeKind::rs, spec.n, spec.k, spec.k})));
  }
  return {};
}

Shape shape_of(const CodeSpec& spec) {
  if (spec.kind == CodeKind::mbr)
    return {spec.d, spec.k * spec.d - spec.k * (spec.k - 1) / 2, spec.d, spec.d};
  if (spec.kind == CodeKind::hybrid) return {1, spec.k, 1, spec.k, 1};
  if (spec.kind == CodeKind::functional) {
    const unsigned alpha = least_span(spec, 1);
    return {alpha, least_span(spec, spec.k), spec.d, spec.d * alpha};
  }
  const auto planes = static_cast<unsigned>(clay_planes(spec));
  const unsigned repair = spec.d * planes / (spec.d - spec.k + 1);
  return {planes, spec.k * planes, repair, repair};
}

unsigned coefficient_bytes(const CodeSpec& spec) {
  return spec.kind == CodeKind::functional ? least_span(spec, 1) * least_span(spec, spec.k) : 0;
}

bool regenerates(CodeKind kind) {
  return kind == CodeKind::msr || kind == CodeKind::mbr || kind == CodeKind::functional;
}

// The minimum cut of Theorem 1's proof, with beta for a unit.
unsigned least_span(const CodeSpec& spec, unsigned nodes) {
  const unsigned alpha = spec.d - spec.k + 1 + spec.point;
  unsigned span = 0;
  for (unsigned earlier = 0; earlier < nodes; ++earlier) span += std::min(alpha, spec.d - earlier);
  return span;
}

}  // namespace rcfs::codec
