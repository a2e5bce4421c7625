// Results for people.
#include <algorithm>

#include "rcfs/base/text.h"
#include "rcfs/tools/advice.h"
#include "rcfs/tools/report.h"
#include "rcfs/tools/shell.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

std::string advice_text(const PoolStatus& status, const std::string& mountpoint) {
  const std::optional<Advice> advice = next_step(status, mountpoint);
  return advice ? fmt::format("\n{}:\n  {}\n", advice->purpose, advice->command) : "";
}

// `tried_all`: this very run has tried to mend each damaged stripe.
std::string aftermath_text(const Aftermath& after, bool tried_all) {
  std::string text = fmt::format("\n{}\n", verdict(after.status));
  if (after.damaged_files.empty()) return text + advice_text(after.status, {});
  const bool any_away = std::ranges::any_of(after.status.members, is_away, &MemberStatus::state);
  const bool lost = tried_all && !any_away;
  text +=
      fmt::format("\n{} {}:\n", count_of(after.damaged_files.size(), "file"),
                  lost ? "lost data; delete or restore from a backup" : "cannot be read in full at present");
  for (const std::string& path : after.damaged_files) text += fmt::format("  {}\n", printable(path));
  return lost ? text : text + advice_text(after.status, {});
}

std::string member_table(const PoolStatus& status) {
  constexpr std::string_view kRow = "{:>10}  {:<10}  {:>9}  {:>6}  {}{}\n";
  std::string text = fmt::format(kRow, "ID", "STATE", "USED", "ERRORS", "BACKEND", "");
  for (const MemberStatus& member : status.members) {
    text += fmt::format(kRow, member.id.value, name_of(member.state), format_size(member.used_bytes),
                        member.errors, printable(member.path),
                        member.problem.empty() ? "" : fmt::format("  ({})", printable(member.problem)));
  }
  return text;
}

double ratio(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

std::string traffic_row(std::string_view label, std::uint64_t bytes, const JobReport& report) {
  return fmt::format("  {:<26}{:>9}  {:.2f} per byte rebuilt\n", label, format_size(bytes),
                     ratio(bytes, report.bytes_rebuilt));
}

}  // namespace

std::string status_text(const PoolStatus& status, const std::string& mountpoint) {
  std::string text =
      fmt::format("{}\n\npool {}, {}, ", verdict(status), name_of(status.id), describe(status.code));
  text += mountpoint.empty()
              ? "not mounted\n"
              : fmt::format("mounted {}on {}\n", status.writable ? "" : "read-only ", printable(mountpoint));
  // With the catalog out of reach, the figures are not known.
  if (status.state != PoolState::unavailable) {
    text += fmt::format("{} used, {} free, {} in all\n", format_size(status.usage.used),
                        format_size(status.usage.free), format_size(status.usage.capacity));
  }
  text += '\n' + member_table(status);
  if (!status.warnings.empty()) text += '\n';
  for (const std::string& warning : status.warnings) text += fmt::format("warning: {}\n", printable(warning));
  return text + advice_text(status, mountpoint);
}

std::string creation_text(const PoolStatus& status) {
  const codec::CodeSpec& code = status.code;
  const codec::Shape shape = shape_of(code);
  std::string text = fmt::format("Created pool {}: {} on {}\n", name_of(status.id), describe(code),
                                 count_of(status.members.size(), "backend"));
  text +=
      fmt::format("  usable space     {} ({:.2f} bytes stored per byte)\n", format_size(status.usage.free),
                  ratio(std::uint64_t{code.n} * shape.symbols_per_fragment, shape.data_symbols));
  text += fmt::format("  losses survived  {}\n", count_of(code.n - code.k, "backend"));
  text += fmt::format("  repair cost      {:.2f} bytes read per byte rebuilt (Reed-Solomon: {})\n",
                      ratio(shape.repair_symbols, shape.symbols_per_fragment), code.k);
  if (code.n - code.k == 1 && shape.repair_symbols == code.k * shape.symbols_per_fragment) {
    text +=
        "With one parity a repair must read all the other backends, which leaves nothing to save over "
        "Reed-Solomon.\n";
  }
  return text + fmt::format("\nTo mount it, run:\n  {}\n",
                            shell_command({"rcfs", "mount", status.members.front().path, "MOUNTPOINT"}));
}

std::string repair_text(const RepairOutcome& outcome) {
  const JobReport& report = outcome.report;
  if (report.bytes_rebuilt == 0) {
    return fmt::format("Nothing {} rebuilt.\n{}", outcome.dry_run ? "would be" : "was",
                       aftermath_text(outcome.after, !outcome.dry_run));
  }
  std::string text;
  if (outcome.dry_run) {
    text = fmt::format("Would rebuild {}. Nothing was changed.\n", format_size(report.bytes_rebuilt));
  } else {
    text = fmt::format("Rebuilt {} in {}.\n", format_size(report.bytes_rebuilt),
                       format_duration(outcome.duration));
    text += traffic_row("read from " + count_of(report.helpers.size(), "helper"), report.bytes_read, report);
  }
  text += traffic_row("the code's bound", report.bound_bytes, report);
  text += traffic_row("Reed-Solomon would read", report.rs_bytes, report);
  return text + aftermath_text(outcome.after, !outcome.dry_run);
}

std::string scrub_text(const ScrubOutcome& outcome) {
  const ScrubReport& report = outcome.report;
  std::string text = fmt::format("Checked {}{}: {} found, {} mended.\n", format_size(report.bytes_checked),
                                 report.resumed ? ", with the scrub that was interrupted" : "",
                                 count_of(report.errors_found, "error"), report.errors_mended);
  for (const std::string& problem : outcome.tree_problems) text += fmt::format("  {}\n", printable(problem));
  if (!outcome.tree_is_sound)
    text += "The tree has faults that cannot be mended; copy the files to a new pool.\n";
  return text + aftermath_text(outcome.after, !report.resumed);
}

}  // namespace rcfs::tools
