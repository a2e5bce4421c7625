#include "rcfs/tools/plan/recommendation.h"

#include <algorithm>

#include "rcfs/base/text.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools::plan {
namespace {

using codec::CodeKind;
using Rows = std::vector<const Row*>;

// Figures this close count as equal, since the predictions are no better.
constexpr double kNearly = 0.95;
// Nine hours in a year.
constexpr double kOftenUnavailable = 0.001;

constexpr std::array kPlainestFirst{CodeKind::mirror, CodeKind::rs,     CodeKind::msr,
                                    CodeKind::mbr,    CodeKind::hybrid, CodeKind::functional};

bool needs_combining(const Row* row) {
  return row->code.kind == CodeKind::hybrid || row->code.kind == CodeKind::functional;
}

double usable_bytes_of(const Row* row) { return static_cast<double>(row->usable_bytes); }

const Row* roomiest_of(Rows rows) {
  const double most = usable_bytes_of(std::ranges::max(rows, {}, usable_bytes_of));
  std::erase_if(rows, [&](const Row* row) { return usable_bytes_of(row) < kNearly * most; });
  return std::ranges::min(rows, {}, [](const Row* row) {
    return std::pair(row->link_load, std::ranges::find(kPlainestFirst, row->code.kind));
  });
}

// By speed, and not by each row's own time, which is short for a code that leaves a large disk empty.
Rows fast_enough(Rows rows, const Request& request) {
  const double wanted = static_cast<double>(std::ranges::max(request.disks)) /
                        std::chrono::duration<double>(request.rebuild_within).count();
  const double fastest = std::ranges::max(rows, {}, &Row::rebuild_speed)->rebuild_speed;
  std::erase_if(rows,
                [&](const Row* row) { return row->rebuild_speed < std::min(wanted, kNearly * fastest); });
  return rows;
}

std::string reason_for_roomiest(const Row& row, const Comparison& comparison) {
  const codec::CodeSpec& code = row.code;
  const char* const space = code.n < comparison.n && code.kind != CodeKind::mirror
                                ? "On disks of these sizes, narrower stripes hold more."
                                : "No code gives much more space on these disks.";
  if (code.kind == CodeKind::mirror) {
    return fmt::format("{} Whole copies are the plainest, and a rebuild only copies.", space);
  }
  if (code.kind == CodeKind::rs) {
    const bool is_refused = std::ranges::count(comparison.refusals, CodeKind::msr, &Refusal::kind) != 0;
    const char* cause = is_refused ? "msr cannot be made" : "msr holds less on disks this small";
    if (comparison.d == comparison.k) cause = "with only k helpers msr has nothing to save";
    if (code.n - code.k == 1) cause = "with one parity msr has nothing to save";
    return fmt::format("{} Plain Reed-Solomon is the choice, since {}.", space, cause);
  }
  return fmt::format(
      "{} A rebuild moves {:.2f} bytes for each byte rebuilt, where rs moves {}.{}", space, row.link_load,
      code.k, row.link_is_limit ? "" : " The new disk's write speed sets the time, so no code is faster.");
}

std::string reason_for_faster(const Row& row, const Row& roomiest) {
  return fmt::format(
      "The link limits a rebuild. This code rebuilds {:.1f} times as fast as {}, which would give {} and "
      "need "
      "{} for a disk. If that is soon enough, raise --rebuild-within.",
      row.rebuild_speed / roomiest.rebuild_speed, describe(roomiest.code), format_size(roomiest.usable_bytes),
      format_duration(std::chrono::duration<double>(roomiest.rebuild_seconds())));
}

}  // namespace

Recommendation recommend(const Request& request, const Comparison& comparison) {
  Rows all;
  for (const Row& row : comparison.rows) all.push_back(&row);
  Rows plain = all;
  if (!std::ranges::all_of(all, needs_combining)) std::erase_if(plain, needs_combining);
  // Those two read more than they send, which pays only where the sending is the limit.
  const Rows& eligible = request.helpers_combine && roomiest_of(plain)->link_is_limit ? all : plain;

  const Row* const roomiest = roomiest_of(eligible);
  const Rows in_time = fast_enough(eligible, request);
  const Row* const chosen = std::ranges::count(in_time, roomiest) != 0 ? roomiest : roomiest_of(in_time);
  std::string reason =
      chosen == roomiest ? reason_for_roomiest(*chosen, comparison) : reason_for_faster(*chosen, *roomiest);
  if (needs_combining(chosen)) {
    reason +=
        " It pays only if helpers combine what they read before they send it, which directories cannot.";
  }
  if (chosen->unavailability > kOftenUnavailable) {
    reason += fmt::format(
        " Beware: data would be out of reach {:.2f}% of the time. Plan for more losses, on more disks if "
        "need be.",
        100 * chosen->unavailability);
  }
  return {static_cast<std::size_t>(chosen - comparison.rows.data()), reason};
}

std::vector<std::string> create_options(const codec::CodeSpec& code) {
  std::vector<std::string> options{"--code", std::string(name_of(code.kind))};
  const auto add = [&](const char* name, unsigned value) {
    options.insert(options.end(), {name, std::to_string(value)});
  };
  add("-n", code.n);
  if (code.kind != CodeKind::mirror) add("-k", code.k);
  if (regenerates(code.kind)) add("-d", code.d);
  if (code.kind == CodeKind::functional) add("--point", code.point);
  return options;
}

}  // namespace rcfs::tools::plan
