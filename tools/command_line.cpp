#include "rcfs/tools/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <algorithm>
#include <array>
#include <optional>

#include "rcfs/tools/fstab/source.h"
#include "rcfs/tools/help_text.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

constexpr const char* kPoolHelp = "The mountpoint, one backend, or several in any order";

// One command's options. Values stay text here, so that our own parsers word the errors.
class Parser {
 public:
  Parser(const std::string& name, const Help& help) : app_(help.summary, name) {
    app_.footer(help.details);
    app_.get_formatter()->column_width(28);
  }

  void flag(const std::string& name, bool& value, const std::string& help) {
    app_.add_flag(name, value, help);
  }

  void values(const std::string& name, const std::string& type, Arguments& values, const std::string& help) {
    app_.add_option(name, values, help)->option_text(type)->allow_extra_args(false);
  }

  void paths(const std::string& name, Arguments& paths, const std::string& help) {
    app_.add_option(name, paths, help)->option_text(" ")->required();
  }

  // Of the paths, those that directly follow a value of `option` become its values too, once one path has
  // come before it. So "POOL --backend A B" names two backends, and "--backend A POOL POOL" names one.
  void extend(const std::string& option, Arguments& values, Arguments& paths) const {
    Arguments kept;
    auto path = paths.begin();
    auto value = values.begin();
    bool extending = false;
    for (const CLI::Option* given : app_.parse_order()) {
      if (!given->get_positional()) {
        const bool is_option = given->check_name(option);
        if (is_option) ++value;
        extending = is_option && !kept.empty();
      } else if (extending) {
        value = std::next(values.insert(value, *path++));
      } else {
        kept.push_back(*path++);
      }
    }
    paths = std::move(kept);
  }

  // Fills in the values. Yields the help if that was asked for.
  Result<std::optional<PrintCommand>> parse(Arguments arguments) {
    for (std::string& argument : arguments) {
      if (argument.empty()) return fail(std::errc::invalid_argument, "an argument is empty");
      // CLI11 would take this path for a list.
      if (argument.starts_with('[') && argument.ends_with(']')) argument.insert(0, "./");
    }
    std::ranges::reverse(arguments);
    try {
      app_.parse(arguments);
    } catch (const CLI::CallForHelp&) {
      return PrintCommand{app_.help()};
    } catch (const CLI::ParseError& error) {
      return fail(std::errc::invalid_argument, "{}", error.what());
    }
    return std::nullopt;
  }

 private:
  CLI::App app_;
};

// The value of an option that may be given once.
template <typename T>
Result<std::optional<T>> convert(std::string_view name, const Arguments& values,
                                 Result<T> (&parse)(std::string_view)) {
  if (values.empty()) return std::nullopt;
  if (values.size() > 1) return fail(std::errc::invalid_argument, "{} is given more than once", name);
  Result<T> value = parse(values.front());
  if (!value) return fail(std::errc::invalid_argument, "{}: {}", name, describe(value.error()));
  return *value;
}

constexpr const char* kForceHelp = "Erase a block device that holds something, unless it is in use";
constexpr const char* kPointHelp = "For functional: from 0, least space, to k-1, least repair traffic";

struct CodeOptions {
  Arguments kind;
  Arguments n;
  Arguments k;
  Arguments d;
  Arguments point;

  [[nodiscard]] Result<CodeChoice> choice() const {
    CodeChoice choice;
    choice.kind = RCFS_TRY(convert("--code", kind, codec::parse_code_kind));
    choice.n = RCFS_TRY(convert("-n", n, parse_count));
    choice.k = RCFS_TRY(convert("-k", k, parse_count));
    choice.d = RCFS_TRY(convert("-d", d, parse_count));
    choice.point = RCFS_TRY(convert("--point", point, parse_count));
    return choice;
  }
};

Result<Command> parse_create(Parser& parser, const Arguments& arguments) {
  CreateCommand command;
  CodeOptions code;
  parser.values("--code", "CODE", code.kind, "msr (the default), mbr, rs, mirror, hybrid or functional");
  parser.values("-n", "N", code.n, "Fragments in a stripe: by default one for each backend, at most 12");
  parser.values("-k", "K", code.k, "Fragments that give the data back, so that n-k backends may be lost");
  parser.values("-d", "D", code.d, "Backends that help to rebuild another: by default n-1");
  parser.values("--point", "I", code.point, kPointHelp);
  parser.flag("--force", command.force, kForceHelp);
  parser.paths("BACKEND", command.backends,
               "A directory, a block device, s3://bucket/prefix or ssh://host/path");
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  const CodeChoice choice = RCFS_TRY(code.choice());
  command.code = RCFS_TRY(choose_code(choice, command.backends.size()));
  return command;
}

Result<Command> parse_mount(Parser& parser, const Arguments& arguments) {
  MountCommand command;
  Arguments options;
  parser.flag("-f,--foreground", command.foreground, "Stay in the foreground and log to stderr");
  parser.values("-o,--options", "OPTIONS", options, "Mount options, separated by commas");
  parser.paths("PATH", command.backends, "The backends in any order, and last the mountpoint");
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  if (command.backends.size() < 2) {
    return fail(std::errc::invalid_argument, "give at least one backend, and then the mountpoint");
  }
  command.mountpoint = command.backends.back();
  command.backends.pop_back();
  command.options = RCFS_TRY(parse_mount_options(options));
  return command;
}

Result<Command> parse_unmount(Parser& parser, const Arguments& arguments) {
  Arguments paths;
  parser.paths("MOUNTPOINT", paths, "Where the pool is mounted");
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  if (paths.size() != 1) return fail(std::errc::invalid_argument, "give one mountpoint");
  return UnmountCommand{paths.front()};
}

Result<Command> parse_status(Parser& parser, const Arguments& arguments) {
  StatusCommand command;
  bool json = false;
  bool prometheus = false;
  parser.flag("--json", json, "Print one JSON object");
  parser.flag("--prometheus", prometheus, "Print metrics in Prometheus's text format");
  parser.paths("POOL", command.pool, kPoolHelp);
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  if (json && prometheus) return fail(std::errc::invalid_argument, "give --json or --prometheus, not both");
  if (json) command.format = Format::json;
  if (prometheus) command.format = Format::prometheus;
  return command;
}

void declare_own_options(Parser& parser, JobRequest& request, CodeOptions& code) {
  if (request.kind == JobKind::repair) {
    parser.values("--onto", "NEW", request.backends,
                  "Rebuild a missing backend on this empty one; may be repeated");
    parser.flag("--spare", request.spare,
                "Rebuild into the free space of the others, and drop what is missing");
    parser.flag("--force", request.force, kForceHelp);
  } else if (request.kind == JobKind::add) {
    parser.values("--backend", "NEW...", request.backends,
                  "An empty directory, device, s3:// or ssh:// place");
    parser.flag("--force", request.force, kForceHelp);
  } else if (request.kind == JobKind::remove) {
    parser.values("--backend", "OLD...", request.backends,
                  "A backend's path or id, as 'rcfs status' shows it");
  } else if (request.kind == JobKind::recode) {
    parser.values("--code", "CODE", code.kind, "msr, mbr, rs, mirror, hybrid or functional");
    parser.values("-n", "N", code.n, "Fragments in a stripe, at most one for each backend");
    parser.values("-k", "K", code.k, "Fragments that give the data back, so that n-k backends may be lost");
    parser.values("-d", "D", code.d, "Backends that help to rebuild another");
    parser.values("--point", "I", code.point, kPointHelp);
  }
}

Result<Command> parse_job_of(JobKind kind, Parser& parser, const Arguments& arguments) {
  JobCommand command;
  JobRequest& request = command.request;
  request.kind = kind;
  CodeOptions code;
  Arguments limit;
  bool json = false;
  declare_own_options(parser, request, code);
  parser.values("--limit", "RATE", limit, "Read at most this much a second, such as 50M");
  if (kind != JobKind::scrub) {
    parser.flag("--dry-run", request.dry_run, "Say what it would cost, and change nothing");
  }
  parser.flag("--background", request.background, "Return once the daemon of a mounted pool has begun it");
  parser.flag("--json", json, "Print one JSON object");
  parser.paths("POOL", command.pool, kPoolHelp);
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  parser.extend("--backend", request.backends, command.pool);
  if (json) request.format = Format::json;
  request.rate_limit = RCFS_TRY(convert("--limit", limit, parse_rate)).value_or(0);
  request.code = RCFS_TRY(code.choice());
  RCFS_TRY(validate(request));
  return command;
}

template <JobKind kKind>
Result<Command> parse_job(Parser& parser, const Arguments& arguments) {
  return parse_job_of(kKind, parser, arguments);
}

Result<Command> parse_cancel(Parser& parser, const Arguments& arguments) {
  CancelCommand command;
  bool json = false;
  parser.flag("--json", json, "Print one JSON object");
  parser.paths("POOL", command.pool, kPoolHelp);
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  if (json) command.format = Format::json;
  return command;
}

Result<Command> parse_plan(Parser& parser, const Arguments& arguments) {
  plan::Words words;
  for (std::size_t i = 0; const plan::Option& option : plan::kOptions) {
    parser.values(option.name, option.type, words.values.at(i++), option.help);
  }
  parser.flag("--helpers-combine", words.helpers_combine,
              "Helpers compute before they send, as ssh:// backends do");
  parser.flag("--json", words.json, "Print one JSON object");
  parser.paths("DISKS", words.disks, "How many, as in 6, or their sizes, as in 6x4TB or 4TB 4TB 8TB");
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  return PlanCommand{RCFS_TRY(plan::read_request(words))};
}

Result<Command> parse_serve(Parser& parser, const Arguments& arguments) {
  ServeCommand command;
  parser.values("--restrict-to", "DIR", command.restrict_to, "Serve only what lies in here; may be repeated");
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  return command;
}

Result<Command> parse_for_mount(Parser& parser, const Arguments& arguments) {
  MountHelperCommand command;
  bool sloppy = false;
  Arguments options;
  Arguments type;
  Arguments space;
  Arguments paths;
  parser.values("-o", "OPTIONS", options, "Mount options, separated by commas");
  parser.flag("-s", sloppy, "Ignore unknown mount options");
  parser.flag("-f", command.fake, "Check the arguments, and mount nothing");
  parser.flag("-n", command.unrecorded, "Write nothing to /run/mount/utab");
  parser.flag("-v", command.verbose, "Say what is done");
  parser.values("-t", "TYPE", type, "Ignored");
  parser.values("-N", "NAMESPACE", space, "Refused: run mount under nsenter instead");
  parser.paths("PATH", paths, "SOURCE, and then the mountpoint");
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  if (paths.size() != 2) return fail(std::errc::invalid_argument, "give a source, and then the mountpoint");
  if (!space.empty())
    return fail(std::errc::invalid_argument, "-N is not supported; run mount under nsenter");
  command.mount.backends = RCFS_TRY(fstab::backends_in(paths.front()));
  command.mount.mountpoint = paths.back();
  command.mount.options =
      RCFS_TRY(parse_mount_options(options, sloppy ? UnknownOptions::ignore : UnknownOptions::refuse));
  for (const std::string& list : options) command.options += (command.options.empty() ? "" : ",") + list;
  return command;
}

Result<Command> parse_for_umount(Parser& parser, const Arguments& arguments) {
  UnmountHelperCommand command;
  bool lazy = false;
  bool force = false;
  bool ignored = false;
  Arguments type;
  Arguments space;
  Arguments paths;
  parser.flag("-l", lazy, "Detach the mount though it is in use, and do not wait");
  parser.flag("-f", force, "Cut the daemon off, and do not wait");
  parser.values("-N", "NAMESPACE", space, "Unmount in this mount namespace, and do not wait");
  parser.flag("-n,-r,-v", ignored, "Ignored");
  parser.values("-t", "TYPE", type, "Ignored");
  parser.paths("MOUNTPOINT", paths, "Where the pool is mounted");
  if (const auto help = RCFS_TRY(parser.parse(arguments))) return *help;
  if (paths.size() != 1) return fail(std::errc::invalid_argument, "give one mountpoint");
  command.mountpoint = paths.front();
  if (lazy) command.hurry.emplace_back("-l");
  if (force) command.hurry.emplace_back("-f");
  if (!space.empty()) command.hurry.push_back("--namespace=" + space.back());
  return command;
}

struct Verb {
  std::string_view name;
  const Help& help;
  Result<Command> (&parse)(Parser&, const Arguments&);
};

constexpr std::array kVerbs{
    Verb{"create", kCreateHelp, parse_create},
    Verb{"mount", kMountHelp, parse_mount},
    Verb{"unmount", kUnmountHelp, parse_unmount},
    Verb{"status", kStatusHelp, parse_status},
    Verb{"scrub", kScrubHelp, parse_job<JobKind::scrub>},
    Verb{"add", kAddHelp, parse_job<JobKind::add>},
    Verb{"remove", kRemoveHelp, parse_job<JobKind::remove>},
    Verb{"rebalance", kRebalanceHelp, parse_job<JobKind::rebalance>},
    Verb{"recode", kRecodeHelp, parse_job<JobKind::recode>},
    Verb{"cancel", kCancelHelp, parse_cancel},
    Verb{"plan", kPlanHelp, parse_plan},
    Verb{"serve", kServeHelp, parse_serve},
};

Result<Command> parse_verb(const std::string& name, const Verb& verb, const Arguments& arguments) {
  Parser parser(name, verb.help);
  auto command = verb.parse(parser, arguments);
  if (command) return command;
  return fail(std::errc::invalid_argument, "{} (see '{} --help')", describe(command.error()), name);
}

std::string overview() {
  std::string text = fmt::format("{}\nUsage: rcfs COMMAND [OPTIONS] ...\n\nCommands:\n", kRcfsHelp.summary);
  for (const Verb& verb : kVerbs) text += fmt::format("  {:11}{}\n", verb.name, verb.help.summary);
  return fmt::format("{}\n{}\n", text, kRcfsHelp.details);
}

}  // namespace

Result<Command> parse_rcfs(const Arguments& arguments) {
  if (arguments.empty()) return fail(std::errc::invalid_argument, "give a command (see 'rcfs --help')");
  const std::string name = arguments.front() == "umount" ? "unmount" : arguments.front();
  const Arguments rest(arguments.begin() + 1, arguments.end());
  if (name == "--version") return VersionCommand{"rcfs"};
  if (name == "help" && !rest.empty()) return parse_rcfs({rest.front(), "--help"});
  if (name == "help" || name == "--help" || name == "-h") return PrintCommand{overview()};
  if (name == "repair")
    return fail(std::errc::invalid_argument, "repair is a program of its own: rcfs-repair");
  const auto* const verb = std::ranges::find(kVerbs, name, &Verb::name);
  if (verb == kVerbs.end()) {
    return fail(std::errc::invalid_argument, "unknown command '{}' (see 'rcfs --help')", name);
  }
  return parse_verb("rcfs " + name, *verb, rest);
}

Result<Command> parse_rcfs_repair(const Arguments& arguments) {
  if (arguments == Arguments{"--version"}) return VersionCommand{"rcfs-repair"};
  return parse_verb("rcfs-repair", Verb{"", kRepairHelp, parse_job<JobKind::repair>}, arguments);
}

Result<Command> parse_mount_helper(const Arguments& arguments) {
  return parse_verb("mount.rcfs", Verb{"", kMountHelperHelp, parse_for_mount}, arguments);
}

Result<Command> parse_unmount_helper(const Arguments& arguments) {
  return parse_verb("umount.fuse.rcfs", Verb{"", kUnmountHelperHelp, parse_for_umount}, arguments);
}

Result<Command> parse_generator(const Arguments& arguments) {
  if ((arguments.size() == 1 || arguments.size() == 3) && arguments.front().starts_with('/')) {
    return GeneratorCommand{arguments.front()};
  }
  return fail(std::errc::invalid_argument,
              "systemd runs this, with one directory or three; see mount.rcfs(8)");
}

}  // namespace rcfs::tools
