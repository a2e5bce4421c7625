#include "rcfs/tests/support/results.h"
#include "rcfs/tools/command_line.h"
#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

using namespace std::chrono_literals;
using test::must;
using Mode = OpenOptions::Mode;

template <typename T>
::testing::AssertionResult refused(const Result<T>& result, std::string_view text) {
  return test::failed_with(result, std::errc::invalid_argument, text);
}

TEST(Units, Sizes) {
  EXPECT_EQ(must(parse_size("0")), 0U);
  EXPECT_EQ(must(parse_size("512B")), 512U);
  EXPECT_EQ(must(parse_size("64K")), 65'536U);
  EXPECT_EQ(must(parse_size("64k")), 65'536U);
  EXPECT_EQ(must(parse_size("1.5G")), 1'610'612'736U);
  EXPECT_EQ(must(parse_size("1.5 GiB")), 1'610'612'736U);
  EXPECT_EQ(must(parse_size("200MB")), 200'000'000U);
  EXPECT_EQ(must(parse_size(".5t")), 549'755'813'888U);
  EXPECT_EQ(must(parse_rate("50MiB/s")), 50 * kMiB);
  for (const char* text : {"", "K", "-1", "1.2.3M", "1X", "1KK", "nan", "inf", "0x10", "1e3"}) {
    EXPECT_TRUE(refused(parse_size(text), "not a size")) << text;
  }
  EXPECT_TRUE(refused(parse_size("8E"), "too large"));
}

TEST(Units, TimesAndCounts) {
  EXPECT_EQ(must(parse_duration("30")), 30s);
  EXPECT_EQ(must(parse_duration("0.25S")), 250ms);
  EXPECT_EQ(must(parse_duration("2m")), 2min);
  EXPECT_EQ(must(parse_duration("1.5H")), 90min);
  EXPECT_EQ(must(parse_duration("7d", std::chrono::days(7))), 168h);
  EXPECT_TRUE(refused(parse_duration("0"), "between"));
  EXPECT_TRUE(refused(parse_duration("25h"), "between"));
  EXPECT_TRUE(refused(parse_duration("soon"), "not a time"));
  EXPECT_EQ(must(parse_count("010")), 10U);
  EXPECT_TRUE(refused(parse_count("-1"), "whole number"));
  EXPECT_TRUE(refused(parse_count("4294967302"), "too large"));
  EXPECT_EQ(format_duration(400ms), "0.4 s");
  EXPECT_EQ(format_duration(59'800ms), "1 min 0 s");
  EXPECT_EQ(format_duration(302min), "5 h 2 min");
  EXPECT_EQ(format_duration(76h), "3 d 4 h");
}

TEST(MountOptions, ChooseTheMode) {
  const auto mode = [](const Arguments& lists) { return must(parse_mount_options(lists)).open.mode; };
  EXPECT_EQ(mode({}), Mode::write_if_quorate);
  EXPECT_EQ(mode({"ro"}), Mode::read_only);
  EXPECT_EQ(mode({"ro", "RW"}), Mode::write_if_quorate);
  EXPECT_EQ(mode({"degraded"}), Mode::write_degraded);
  EXPECT_EQ(mode({"ro,degraded"}), Mode::read_only);
  EXPECT_EQ(mode({"rescue,rw"}), Mode::rescue);
}

TEST(MountOptions, CarryValuesAndFlags) {
  const MountOptions options =
      must(parse_mount_options({"cache=1G,timeout=2.5,commit=60,,allow_other",
                                "dev,suid,nosuid,noexec,relatime,x-a=b,comment=c,_netdev"}));
  EXPECT_EQ(options.open.cache_bytes, kGiB);
  EXPECT_EQ(options.environment.io_timeout, 2500ms);
  EXPECT_EQ(options.open.commit_interval, 1min);
  EXPECT_EQ(options.access_times, AccessTimes::relative);
  EXPECT_TRUE(options.flags.allow_other && options.flags.devices);
  EXPECT_FALSE(options.flags.setuid || options.flags.executables);
  for (const char* option : {"fast", "ro=0", "cache", "cache=1K", "timeout=0", "commit=-5"}) {
    EXPECT_TRUE(refused(parse_mount_options({option}), fmt::format("-o {}:", option)));
  }
}

TEST(MountOptions, SayWhatThePoolDoesUnaided) {
  const auto open = [](const Arguments& lists) { return must(parse_mount_options(lists)).open; };
  EXPECT_TRUE(open({}).unaided);
  EXPECT_FALSE(open({"manual"}).unaided);
  EXPECT_EQ(open({}).spare_after, 24h);
  EXPECT_EQ(open({"spare_after=3d"}).spare_after, 72h);
  EXPECT_EQ(open({"spare_after=never,spare_after=0.2"}).spare_after, 1s);
  EXPECT_FALSE(open({"spare_after=Never"}).spare_after);
  for (const char* option : {"spare_after", "spare_after=0", "spare_after=366d", "manual=0"}) {
    EXPECT_TRUE(refused(parse_mount_options({option}), fmt::format("-o {}:", option)));
  }
}

TEST(CommandLine, JobsTakeTheirOptions) {
  const auto job = [](const Arguments& words) {
    return std::get<JobCommand>(must(parse_rcfs(words))).request;
  };
  const JobRequest recode = job({"recode", "m", "--code", "MBR", "-n6", "-d", "4", "--dry-run"});
  EXPECT_EQ(recode.kind, JobKind::recode);
  EXPECT_EQ(recode.code.kind, codec::CodeKind::mbr);
  EXPECT_EQ(std::tuple(recode.code.n, recode.code.k, recode.code.d), std::tuple(6U, std::nullopt, 4U));
  EXPECT_TRUE(recode.dry_run);
  const JobRequest scrub = job({"scrub", "--background", "--limit=2M/s", "m"});
  EXPECT_EQ(std::tuple(scrub.kind, scrub.background, scrub.rate_limit),
            std::tuple(JobKind::scrub, true, 2 * kMiB));
  EXPECT_EQ(job({"rebalance", "m"}).kind, JobKind::rebalance);
  EXPECT_EQ(std::get<CancelCommand>(must(parse_rcfs({"cancel", "--json", "m"}))).format, Format::json);

  EXPECT_TRUE(refused(parse_rcfs({"add", "m", "new"}), "--backend"));
  EXPECT_TRUE(refused(parse_rcfs({"remove", "--backend", "old"}), "POOL"));
  EXPECT_TRUE(refused(parse_rcfs({"scrub", "m", "--dry-run"}), "--dry-run"));
  EXPECT_TRUE(refused(parse_rcfs({"rebalance", "m", "--dry-run", "--background"}), "not both"));
  EXPECT_TRUE(refused(parse_rcfs({"recode", "m", "-k", "two"}), "-k: 'two'"));
}

TEST(CommandLine, ABackendOfThePoolIsNeverTakenForOneToRemove) {
  const auto split = [](Arguments words) {
    words.insert(words.begin(), "remove");
    const auto command = std::get<JobCommand>(must(parse_rcfs(words)));
    return std::vector{command.pool, command.request.backends};
  };
  using Lists = std::vector<Arguments>;
  EXPECT_EQ(split({"a", "b", "--backend", "x", "y"}), (Lists{{"a", "b"}, {"x", "y"}}));
  EXPECT_EQ(split({"--limit", "1M", "a", "--backend=x", "y", "--backend", "z"}),
            (Lists{{"a"}, {"x", "y", "z"}}));
  EXPECT_EQ(split({"--backend", "x", "a", "b"}), (Lists{{"a", "b"}, {"x"}}));
  EXPECT_EQ(split({"a", "--backend", "x", "--json", "b"}), (Lists{{"a", "b"}, {"x"}}));
}

TEST(CommandLine, OptionsMayStandAnywhere) {
  const auto create =
      std::get<CreateCommand>(must(parse_rcfs({"create", "a", "-k2", "b", "--code=RS", "c"})));
  EXPECT_EQ(create.backends, (Arguments{"a", "b", "c"}));
  EXPECT_EQ(describe(create.code), "rs (3,2,2)");

  const auto mount =
      std::get<MountCommand>(must(parse_rcfs({"mount", "-o", "ro", "a", "b", "-f", "m", "-onoexec"})));
  EXPECT_EQ(mount.backends, (Arguments{"a", "b"}));
  EXPECT_EQ(mount.mountpoint, "m");
  EXPECT_TRUE(mount.foreground && mount.options.flags.read_only && !mount.options.flags.executables);

  const auto repair = std::get<JobCommand>(
      must(parse_rcfs_repair({"--onto", "x", "a", "--limit", "1M", "--json", "b", "--onto=y", "--dry-run"})));
  EXPECT_EQ(repair.pool, (Arguments{"a", "b"}));
  EXPECT_EQ(repair.request.backends, (Arguments{"x", "y"}));
  EXPECT_EQ(repair.request.rate_limit, kMiB);
  EXPECT_EQ(repair.request.format, Format::json);
  EXPECT_TRUE(repair.request.dry_run && !repair.request.spare);
}

TEST(CommandLine, PathsAreTakenAsTheyAre) {
  EXPECT_EQ(std::get<StatusCommand>(must(parse_rcfs({"status", "mount", "[a,b]", "c,d", "--", "-e"}))).pool,
            (Arguments{"mount", "./[a,b]", "c,d", "-e"}));
}

TEST(CommandLine, WrongUsagePointsToHelp) {
  EXPECT_TRUE(refused(parse_rcfs({}), "rcfs --help"));
  EXPECT_TRUE(refused(parse_rcfs({"frobnicate"}), "'frobnicate'"));
  EXPECT_TRUE(refused(parse_rcfs({"repair", "a"}), "rcfs-repair"));
  EXPECT_TRUE(refused(parse_rcfs({"status"}), "rcfs status --help"));
  EXPECT_TRUE(refused(parse_rcfs({"status", "--jsno", "a"}), "--jsno"));
  EXPECT_TRUE(refused(parse_rcfs({"status", "--json", "--prometheus", "a"}), "not both"));
  EXPECT_TRUE(refused(parse_rcfs({"status", ""}), "empty"));
  EXPECT_TRUE(refused(parse_rcfs({"unmount", "a", "b"}), "one mountpoint"));
  EXPECT_TRUE(refused(parse_rcfs({"create", "-k", "1", "-k", "2", "a", "b", "c"}), "more than once"));
  EXPECT_TRUE(refused(parse_rcfs_repair({"a", "--onto"}), "--onto"));
  EXPECT_TRUE(refused(parse_rcfs_repair({"a", "--limit", "fast"}), "--limit: 'fast'"));
}

TEST(CommandLine, EachHelpHasAnExampleOfItsCommand) {
  for (const std::string verb : {"create", "mount", "unmount", "status", "scrub", "add", "remove",
                                 "rebalance", "recode", "cancel", "plan"}) {
    const std::string help = std::get<PrintCommand>(must(parse_rcfs({verb, "--help"}))).text;
    EXPECT_TRUE(help.contains("Example:\n  rcfs " + verb)) << help;
    EXPECT_EQ(std::get<PrintCommand>(must(parse_rcfs({"help", verb}))).text, help);
  }
  EXPECT_TRUE(
      std::get<PrintCommand>(must(parse_rcfs_repair({"-h"}))).text.contains("Example:\n  rcfs-repair"));
}

}  // namespace
}  // namespace rcfs::tools
