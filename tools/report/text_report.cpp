// Results for people.
#include <algorithm>

#include "rcfs/base/text.h"
#include "rcfs/codec/availability.h"
#include "rcfs/tools/report/advice.h"
#include "rcfs/tools/report/progress_bar.h"
#include "rcfs/tools/report/report.h"
#include "rcfs/tools/shell.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

std::string advice_text(const PoolStatus& status, const std::string& mountpoint) {
  const std::optional<Advice> advice = next_step(status, mountpoint);
  return advice ? fmt::format("\n{}:\n  {}\n", advice->purpose, advice->command) : "";
}

// `tried_all`: this very run has tried to mend each damaged stripe.
std::string aftermath_text(const Aftermath& after, bool tried_all, const std::string& advice) {
  std::string text = fmt::format("\n{}\n", verdict(after.status));
  if (after.damaged_files.empty()) return text + advice;
  const bool any_away = std::ranges::any_of(after.status.members, is_away, &MemberStatus::state);
  const bool lost = tried_all && !any_away;
  text +=
      fmt::format("\n{} {}:\n", count_of(after.damaged_files.size(), "file"),
                  lost ? "lost data; delete or restore from a backup" : "cannot be read in full at present");
  for (const std::string& path : after.damaged_files) text += fmt::format("  {}\n", printable(path));
  return lost ? text : text + advice;
}

std::string member_table(const PoolStatus& status) {
  constexpr std::string_view kRow = "{:>10}  {:<{}}  {:>9}  {:>9}  {:>4}  {:>6}  {}{}\n";
  const int width = std::ranges::any_of(status.members, &MemberStatus::leaving) ? 19 : 10;
  std::string text = fmt::format(kRow, "ID", "STATE", width, "USED", "FREE", "FULL", "ERRORS", "BACKEND", "");
  for (const MemberStatus& member : status.members) {
    const std::uint64_t size = member.used_bytes + member.free_bytes;
    const bool known = !is_away(member.state) && size != 0;
    text += fmt::format(kRow, member.id.value,
                        fmt::format("{}{}", name_of(member.state), member.leaving ? ", leaving" : ""), width,
                        format_size(member.used_bytes), known ? format_size(member.free_bytes) : "-",
                        known ? fmt::format("{}%", member.used_bytes * 100 / size) : "-", member.errors,
                        printable(member.path),
                        member.problem.empty() ? "" : fmt::format("  ({})", printable(member.problem)));
  }
  return text;
}

std::string job_line(const JobStatus& job) {
  std::string text(noun_of(job.kind));
  if (job.running && job.progress.total_bytes != 0) {
    text = progress_line(text, job.progress, rate_of(job), std::nullopt);
  }
  if (job.unaided)
    text += job.running ? " (begun by the pool itself)" : " (the pool goes on with it by itself)";
  if (!job.problem.empty()) text += fmt::format("; it stopped: {}", printable(job.problem));
  return fmt::format("{}: {}\n", job.running ? "running" : "unfinished", text);
}

// What the pool is doing, and has yet to do.
std::string work_lines(const PoolStatus& status) {
  std::string text = status.job ? job_line(*status.job) : "";
  if (status.bytes_to_recode != 0) {
    text += fmt::format("{} is still in an earlier code\n", format_size(status.bytes_to_recode));
  }
  for (const MemberStatus& member : status.members) {
    if (!member.spared_in) continue;
    text += fmt::format("{} will be rebuilt into the free space of the others in {}, unless it comes back\n",
                        printable(member.path), format_duration(*member.spared_in));
  }
  return text;
}

double ratio(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

std::string repair_cost_text(const codec::CodeSpec& code) {
  const auto [stored, read, sent] = codec::costs_of(code);
  if (shape_of(code).repair_reads == shape_of(code).repair_symbols) {
    return fmt::format("  repair cost      {:.2f} bytes read per byte rebuilt (Reed-Solomon: {})\n", read,
                       code.k);
  }
  return fmt::format(
      "  repair cost      {:.2f} bytes read and {:.2f} sent per byte rebuilt, on average (Reed-Solomon: {})\n"
      "This code pays where the link is dear and each helper combines its symbols before sending them, as an "
      "ssh:// backend does. From the other kinds, all that is read reaches this machine.\n",
      read, sent, code.k);
}

std::string traffic_row(std::string_view label, std::uint64_t bytes, const JobReport& report) {
  return fmt::format("  {:<26}{:>9}  {:.2f} per byte rebuilt\n", label, format_size(bytes),
                     ratio(bytes, report.bytes_rebuilt));
}

// As what was done, or as what would be.
std::string deed_of(const ReshapeOutcome& outcome) {
  const auto verb = [&](const char* done, const char* planned) {
    return outcome.dry_run ? fmt::format("Would {}", planned) : done;
  };
  const JobReport& report = outcome.report;
  const std::string backends = count_of(outcome.backends, "backend");
  switch (outcome.kind) {
    case JobKind::add:
      return fmt::format("{} {}", verb("Added", "add"), backends);
    case JobKind::remove:
      return fmt::format("{} {}", verb("Removed", "remove"), backends);
    case JobKind::recode:
      return fmt::format("{} the pool to {}, which survives the loss of {}{}", verb("Recoded", "recode"),
                         describe(outcome.code), outcome.code.n - outcome.code.k, outcome.dry_run ? "" : ",");
    case JobKind::rebalance:
      return verb("Rebalanced", "rebalance") + " the pool";
    default:
      return fmt::format("{} {}", verb("Rebuilt", "rebuild"), format_size(report.bytes_written()));
  }
}

std::string headline(const ReshapeOutcome& outcome) {
  const bool repairs = outcome.kind == JobKind::repair;
  if (outcome.report.bytes_written() == 0 && (repairs || outcome.kind == JobKind::rebalance)) {
    return fmt::format("Nothing {} {}.", outcome.dry_run ? "would be" : "was", repairs ? "rebuilt" : "moved");
  }
  if (outcome.dry_run) return deed_of(outcome) + ". Nothing was changed.";
  return fmt::format("{} in {}.", deed_of(outcome), format_duration(outcome.duration));
}

std::string headline(const ScrubOutcome& outcome) {
  const ScrubReport& report = outcome.report;
  return fmt::format("Checked {}{}: {} found, {} mended.", format_size(report.bytes_checked),
                     report.resumed ? ", with the scrub that was interrupted" : "",
                     count_of(report.errors_found, "error"), report.errors_mended);
}

// The cost per byte means something only where all the work was rebuilding.
std::string figures_text(const ReshapeOutcome& outcome) {
  const JobReport& report = outcome.report;
  if (report.bytes_written() == 0) return "";
  std::string text;
  if (outcome.kind == JobKind::repair && report.bytes_written() == report.bytes_rebuilt) {
    if (!outcome.dry_run) {
      text = traffic_row("read from " + count_of(report.helpers.size(), "helper"), report.bytes_read, report);
      if (report.bytes_sent != report.bytes_read)
        text += traffic_row("sent, once combined", report.bytes_sent, report);
    }
    if (const codec::Shape shape = shape_of(outcome.code);
        outcome.dry_run && outcome.code.kind == codec::CodeKind::functional)
      text = traffic_row("helpers would read up to", report.bound_bytes * shape.symbols_per_fragment, report);
    return text + traffic_row("the code's bound", report.bound_bytes, report) +
           traffic_row("Reed-Solomon would read", report.rs_bytes, report);
  }
  const auto row = [&](std::string_view label, std::uint64_t bytes) {
    if (bytes != 0) text += fmt::format("  {:<9}{:>9}\n", label, format_size(bytes));
  };
  row("copied", report.bytes_copied);
  row("rebuilt", report.bytes_rebuilt);
  row("recoded", report.bytes_recoded);
  row("read", report.bytes_read);
  return text;
}

// A real erasure is logged as it happens, since the job may yet fail.
std::string newcomers_text(const ReshapeOutcome& outcome) {
  std::string text;
  for (const JobReport::Newcomer& newcomer : outcome.report.newcomers) {
    const std::string path = printable(newcomer.path);
    if (outcome.dry_run && !newcomer.erased.empty())
      text += fmt::format("{} holds {}, and would be erased.\n", path, printable(newcomer.erased));
    if (!outcome.dry_run && newcomer.path_is_new)
      text +=
          fmt::format("Add {} to every list of backends that mounts this pool, as in /etc/fstab.\n", path);
  }
  return text.empty() ? text : '\n' + text;
}

std::string summary_of(JobKind kind, const std::string& headline, const Aftermath& after) {
  std::string text = fmt::format("the {} has ended. {} The pool is {}", noun_of(kind), headline,
                                 name_of(after.status.state));
  if (after.damaged_files.empty()) return text;
  return text + fmt::format(", and {} cannot be read in full; rcfs-repair lists them",
                            count_of(after.damaged_files.size(), "file"));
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
  if (const std::string work = work_lines(status); !work.empty()) text += '\n' + work;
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
                  ratio(shape.symbols_before(code.n), shape.data_symbols));
  text += fmt::format("  losses survived  {}\n", count_of(code.n - code.k, "backend"));
  text += repair_cost_text(code);
  if (code.n - code.k == 1 && shape.repair_symbols == code.k * shape.symbols_per_fragment &&
      code.kind != codec::CodeKind::hybrid) {
    text +=
        "With one parity a repair must read all the other backends, which leaves nothing to save over "
        "Reed-Solomon.\n";
  }
  return text + fmt::format("\nTo mount it, run:\n  {}\n",
                            shell_command({"rcfs", "mount", status.members.front().path, "MOUNTPOINT"}));
}

std::string job_text(const ReshapeOutcome& outcome) {
  const bool tried_all = outcome.kind == JobKind::repair && !outcome.dry_run;
  // The pool's own advice would name other places than those that the user has just tried.
  const std::string advice = outcome.dry_run && !outcome.report.newcomers.empty()
                                 ? "\nTo go ahead, run the same command without --dry-run.\n"
                                 : advice_text(outcome.after.status, outcome.after.mountpoint);
  return headline(outcome) + '\n' + figures_text(outcome) + newcomers_text(outcome) +
         aftermath_text(outcome.after, tried_all, advice);
}

std::string job_text(const ScrubOutcome& outcome) {
  std::string text = headline(outcome) + '\n';
  for (const std::string& problem : outcome.tree_problems) text += fmt::format("  {}\n", printable(problem));
  if (!outcome.tree_is_sound)
    text += "The tree has faults that cannot be mended; copy the files to a new pool.\n";
  return text + aftermath_text(outcome.after, !outcome.report.resumed,
                               advice_text(outcome.after.status, outcome.after.mountpoint));
}

std::string job_summary(const ReshapeOutcome& outcome) {
  return summary_of(outcome.kind, headline(outcome), outcome.after);
}

std::string job_summary(const ScrubOutcome& outcome) {
  return summary_of(JobKind::scrub, headline(outcome), outcome.after);
}

std::string start_text(const JobRequest& request) {
  return fmt::format("The {} goes on in the background. To follow it, run:\n  {}\n", noun_of(request.kind),
                     shell_command({"rcfs", "status", request.mountpoint}));
}

std::string cancel_text(std::optional<JobKind> cancelled) {
  if (!cancelled) return "There is no job to cancel.\n";
  std::string text = fmt::format("Cancelled the {}.", noun_of(*cancelled));
  if (cancelled == JobKind::remove) text += " What was leaving stays in the pool.";
  if (cancelled == JobKind::recode) text += " New data gets the new code, and the rest keeps the one it has.";
  return text + '\n';
}

}  // namespace rcfs::tools
