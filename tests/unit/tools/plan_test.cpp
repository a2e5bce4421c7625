// `rcfs plan`, from its arguments to what it prints.
#include <nlohmann/json.hpp>

#include <fstream>
#include <random>
#include <sstream>

#include "rcfs/tests/support/results.h"
#include "rcfs/tests/support/scratch_directory.h"
#include "rcfs/tools/command_line.h"
#include "rcfs/tools/plan/report.h"

namespace rcfs::tools::plan {
namespace {

using namespace std::chrono_literals;
using Json = nlohmann::json;
using test::must;

Arguments words_of(const std::string& line) {
  Arguments words;
  std::istringstream stream(line);
  for (std::string word; stream >> word;) words.push_back(word);
  return words;
}

Result<std::string> output_of(const std::string& line) {
  const Command command = RCFS_TRY(parse_rcfs(words_of("plan " + line)));
  ::testing::internal::CaptureStdout();
  const Result<ExitCode> code = run(std::get<PlanCommand>(command));
  std::string output = ::testing::internal::GetCapturedStdout();
  if (!code) return std::unexpected(code.error());
  return output;
}

Json json_of(const std::string& line) { return Json::parse(must(output_of(line + " --json"))); }

Json row_of(const Json& plan, std::string_view kind, unsigned point = 0) {
  for (const Json& row : plan["rows"]) {
    if (row["code"]["kind"] == kind && row["code"]["point"] == point) return row;
  }
  throw std::runtime_error(fmt::format("no row for {}", kind));
}

template <typename T>
::testing::AssertionResult refused(const Result<T>& result, std::string_view text) {
  if (result) return ::testing::AssertionFailure() << "it succeeded";
  return test::failed_with(result, result.error().code, text);
}

TEST(Plan, ComparesEveryCode) {
  const Json plan = json_of("6x4TB --trace planetlab");
  const auto expect_row = [&](const char* kind, unsigned point, double stored, double read, double sent) {
    SCOPED_TRACE(kind);
    const Json row = row_of(plan, kind, point);
    EXPECT_DOUBLE_EQ(row["stored_per_byte"], stored);
    EXPECT_DOUBLE_EQ(row["read_per_byte_rebuilt"], read);
    EXPECT_DOUBLE_EQ(row["sent_per_byte_rebuilt"], sent);
    // A thirty-second and a little more is held back.
    const double disk = 4e12 * 0.963;
    EXPECT_NEAR(row["usable_bytes"].get<double>() / (6 * disk / stored), 1, 0.002);
    EXPECT_NEAR(row["bytes_read"].get<double>() / (disk * read), 1, 0.002);
    EXPECT_NEAR(row["bytes_sent"].get<double>() / (disk * sent), 1, 0.002);
    EXPECT_NEAR(row["rebuild_seconds"].get<double>() / (disk / 150e6), 1, 0.002);
    EXPECT_NEAR(row["upkeep_bytes_sent_per_day"].get<double>() / (0.017 * 6 * disk * sent), 1, 0.002);
  };
  expect_row("mirror", 0, 3, 1, 1);
  expect_row("rs", 0, 1.5, 4, 4);
  expect_row("hybrid", 0, 2.25, 12.0 / 9, 1);
  expect_row("msr", 0, 1.5, 2.5, 2.5);
  expect_row("functional", 1, 18.0 / 11, 5, 5.0 / 3);
  expect_row("mbr", 0, 30.0 / 14, 1, 1);
  EXPECT_NEAR(row_of(plan, "mirror")["unavailability"], 0.03 * 0.03 * 0.03, 1e-12);
  EXPECT_TRUE(must(output_of("6x4TB")).ends_with("\n  rcfs create --code msr -n 6 -k 4 -d 5 BACKEND...\n"));
}

TEST(Plan, ARebuildWaitsForTheDiskOrTheLink) {
  const auto speed = [](const std::string& options, const char* kind, unsigned point = 0) {
    const Json row = row_of(json_of("6 --disk-speed 100MB/s " + options), kind, point);
    return row["bytes_rebuilt"].get<double>() / row["rebuild_seconds"].get<double>();
  };
  EXPECT_NEAR(speed("--link-speed 1Gbit", "mbr"), 100e6, 1);
  EXPECT_NEAR(speed("--link-speed 1Gbps", "msr"), 50e6, 1);
  EXPECT_NEAR(speed("--link-speed 125MBps", "functional", 1), 25e6, 1);
  EXPECT_NEAR(speed("--link-speed 1000Mbit/s --helpers-combine", "functional", 1), 75e6, 1);
}

TEST(Plan, RecommendsHonestly) {
  for (const auto& [line, options] : std::vector<std::pair<std::string, std::string>>{
           {"2", "mirror -n 2"},
           {"3 --losses 2", "mirror -n 3"},
           {"3", "rs -n 3 -k 2"},
           {"8 --losses 1", "rs -n 8 -k 7"},
           {"1TB 20TB 20TB", "mirror -n 2"},
           {"2x1TB,4x8TB", "msr -n 4 -k 2 -d 3"},
           {"30", "msr -n 12 -k 9 -d 11"},
           {"30 --losses 10", "msr -n 20 -k 10 -d 19"},
           {"32 -n 32 -k 28", "rs -n 32 -k 28"},
           {"6x20TB --helpers-combine", "msr -n 6 -k 4 -d 5"},
           {"6x1TB --link-speed 1Gbit", "msr -n 6 -k 4 -d 5"},
           {"6x6TB --link-speed 1Gbit", "mbr -n 6 -k 4 -d 5"},
           {"6x6TB --link-speed 1Gbit --rebuild-within 2d", "msr -n 6 -k 4 -d 5"},
           {"6x6TB --link-speed 1Gbit --helpers-combine", "functional -n 6 -k 4 -d 5 --point 1"}}) {
    EXPECT_EQ(json_of(line)["recommendation"]["command"], "rcfs create --code " + options + " BACKEND...")
        << line;
  }
}

TEST(Plan, WarnsOfLowAvailability) {
  EXPECT_TRUE(must(output_of("2 -a 0.9")).contains("1.00%"));
  EXPECT_FALSE(must(output_of("2 -a 0.99")).contains("Beware"));
}

TEST(Plan, CreateAcceptsWhatIsRecommendedAndHasTheSameDefaults) {
  for (const std::size_t disks : {2U, 3U, 4U, 8U, 9U, 13U, 64U, 256U}) {
    const auto created = [&](Arguments words) {
      for (std::size_t i = 0; i < disks; ++i) words.push_back(std::to_string(i));
      words.insert(words.begin(), "create");
      const codec::CodeSpec code = std::get<CreateCommand>(must(parse_rcfs(words))).code;
      return Json{
          {"kind", name_of(code.kind)}, {"n", code.n}, {"k", code.k}, {"d", code.d}, {"point", code.point}};
    };
    EXPECT_EQ(row_of(json_of(std::to_string(disks)), "msr")["code"], created({}));
    for (const std::size_t losses : {std::size_t{1}, disks / 4 + 1, disks - 1}) {
      if (losses >= codec::kMaxNodes) continue;
      const Json plan = json_of(fmt::format("{} --losses {}", disks, losses));
      const Json& row = plan["rows"][plan["recommendation"]["row"].get<std::size_t>()];
      EXPECT_EQ(created(row["create_options"]), plan["recommendation"]["code"]);
      EXPECT_EQ(row["code"]["n"].get<unsigned>() - row["code"]["k"].get<unsigned>(), losses);
    }
  }
}

TEST(Plan, SaysWhyACodeIsLeftOut) {
  const Json refusals = json_of("32 -n 32 -k 28")["refused"];
  ASSERT_EQ(refusals.size(), 2U);
  EXPECT_TRUE(refusals[0]["reason"].get<std::string>().contains("65536 sub-chunks, and the limit is 4096"));
  EXPECT_TRUE(refusals[1]["reason"].get<std::string>().contains("n must be at most 12"));
}

TEST(Plan, NamesTheViolatedBound) {
  for (const auto& [line, text] : std::vector<std::pair<std::string, std::string>>{
           {"1", "from 2 to 256 disks"},
           {"4000000000x1TB", "from 2 to 256 disks"},
           {"4 4 8", "give sizes a unit"},
           {"2x2P", "the limit for a disk is 1.00 PiB"},
           {"6x2M", "too small"},
           {"6 --losses 6", "from 1 to 5, since one must be left"},
           {"6 --losses 0", "from 1 to 5"},
           {"100 --losses 64", "n is at most 64"},
           {"6 --losses 3 -k 4", "their sum is n, which must be at most 6"},
           {"6 --losses 1 -n 6 -k 4", "a code survives n-k"},
           {"6 -n 7", "at most the number of backends"},
           {"6 -k 6", "k must be less than n"},
           {"6 -d 3", "d must be at least k"},
           {"6 -d 6", "d must be at most n-1"},
           {"6 -a 97", "0 < a <= 1"},
           {"6 -a nan", "0 < a <= 1"},
           {"6 -f 2", "0 <= f <= 1"},
           {"6 -k 2 -k 3", "more than once"},
           {"6 --link-speed 1Gb/s", "bits or bytes"},
           {"6 --disk-speed 150", "not a speed"},
           {"6 --trace moon", "planetlab, microsoft, skype or gnutella"},
           {"6 --trace skype -a 0.5", "only one of"},
           {"6 --timeout 1h", "need --log"},
           {"6 --log /dev/zero", "the limit for a log is 32.0 MiB"},
           {"6 -a 1 --svg -", "--chart tradeoff"},
           {"6 --svg /dev/full", "cannot write /dev/full"}}) {
    EXPECT_TRUE(refused(output_of(line), text)) << line;
  }
  EXPECT_DOUBLE_EQ(json_of("6 -f 36.5%/year")["failure_rate_per_day"], 0.001);
}

TEST(Plan, ChartsStayOnThePage) {
  for (const std::string line : {"2", "6", "15 -n 15 -k 10 --trace gnutella", "64 -n 64 -k 63 -a 0.01",
                                 "64 -n 64 -k 1 -a 0.9999999"}) {
    const std::string svg = must(output_of(line + " --svg -"));
    for (const char* label :
         {"(α)<", "(γ)<", "Unavailability", "Upkeep", ">mirror<", ">hybrid<", ">msr<", ">mbr<"}) {
      EXPECT_TRUE(svg.contains(label)) << line << ": " << label;
    }
    std::size_t marks = 0;
    for (std::size_t at = 0; (at = svg.find("\" transform=\"translate(", at + 1)) != std::string::npos;
         ++marks) {
      std::istringstream place(svg.substr(svg.find('(', at) + 1, 32));
      double x = -1;
      double y = -1;
      place >> x >> y;
      EXPECT_TRUE(x > 84 && x < 600 && y > 66 && y < 384) << line << ": " << x << ", " << y;
    }
    EXPECT_GT(marks, 10U) << line;
  }
  EXPECT_FALSE(must(output_of("6 --svg - --chart tradeoff")).contains("Unavailability"));
}

Result<Estimate> estimate_of(std::string csv, std::optional<DateOrder> order = {}) {
  return estimate_churn(RCFS_TRY(parse_uptime_log(std::move(csv), order)), 24h);
}

std::string utf16(std::string_view ascii) {
  std::string bytes = "\xff\xfe";
  for (const char c : ascii) bytes += {c, '\0'};
  return bytes;
}

// Over twelve days, a is away for half of the third. b goes after the fourth, and has failed a day later.
TEST(UptimeLog, EveryFormGivesTheSameEstimate) {
  const std::string plain =
      "time,node,state\n2024-03-01,a,up\n2024-03-01,b,up\n2024-03-03,a,down\n2024-03-03 12:00,a,up\n"
      "2024-03-05,b,down\n2024-03-13,a,up\n";
  const std::string spreadsheet =
      "\xef\xbb\xbfsep=;\r\nUptime, by host\r\n\r\nStatus;Note;Host name;Date;;\r\n"
      "UP;\"x;\r\n\"\"y\";a;13.03.2024\r\n;;;\r\nDown;;\"b\";5.3.2024\r\n"
      "online;;a;03.03.2024 12:00:00,0\r\noffline;; a ;3.3.2024 0:00\r\nup;;a;1.3.2024";
  const std::string numbers =
      "7,1709251200,1\r7,1.709424000E+09,0\r7,1709467200000,1\r8,1709596800.0,0\r7,\"1,710,288,000\",1\r";
  const std::string from_zero =
      "Zeit\tKnoten\tZustand\n0\ta\tup\n172800\ta\tdown\n# a note\n216000\ta\tup\n345600\tb\tdown\n"
      "1036800\ta\tup\n";
  const std::string zoned_periods =
      "node,up_at,down_at\na,2024-03-01T01:00:00+01:00,2024-03-03T00:00Z\na,2024-03-03T07:00-0500,\n"
      "b,2024-03-01 00:00 UTC,1709596800\na,2024-03-12T00:00Z,2024-03-13T00:00Z\n";
  const std::string date_apart =
      "Date,Time,Disk,Up\n2024/03/01,0:00,a,TRUE\n2024/03/03,0:00,a,FALSE\n2024/03/03,12:00,a,TRUE\n"
      "2024/03/05,0:00,b,FALSE\n2024/03/13,0:00,a,TRUE\n";
  const std::string american =
      "a|3/1/2024|3/3/2024 12:00 AM\na|3/3/2024 12:00:00 PM|3/13/2024\nb|1-Mar-24|March 5, 2024\n";
  for (const std::string& csv : {plain, utf16(plain), plain + plain, spreadsheet, numbers, from_zero,
                                 zoned_periods, date_apart, american}) {
    SCOPED_TRACE(csv);
    const Estimate estimate = must(estimate_of(csv));
    EXPECT_EQ(estimate.nodes, 2U);
    EXPECT_EQ(estimate.length, 12 * 24h);
    EXPECT_DOUBLE_EQ(estimate.churn.failure_rate, 1.0 / (12 + 5));
    EXPECT_DOUBLE_EQ(estimate.churn.availability, (12 - 0.5 / 2 - 1.0 / 2) / 12);
    EXPECT_DOUBLE_EQ(estimate.least_availability, 4.0 / 5);
  }
}

TEST(UptimeLog, ABadOrAmbiguousLineIsNamed) {
  const std::string start = "time,node,state\n2024-03-01,a,up\n\n";
  for (const auto& [csv, text] : std::vector<std::pair<std::string, std::string>>{
           {start + "2024-02-30,a,down", "line 4: '2024-02-30' is not a time"},
           {start + "1.7E+09,a,down", "line 4: '1.7E+09' is not a time"},
           {start + "2024-03-02,a,\xff\x1b", R"(line 4: '\xff\x1b' is not a state)"},
           {start + "2024-03-02,,down", "line 4: it names no node"},
           {start + "2024-03-02,a,b,down", "line 4: it has 4 fields"},
           {start + "2024-03-02,\"a,down\n", "line 4: a quotation mark"},
           {start + "2024-03-01,a,down", "line 4: 'a' is both up and down at this time; see line 2"},
           {start + "03/04/2024,a,down", "line 4: '03/04/2024' could be more than one date"},
           {start + "24/03/02,a,down", "line 4: '24/03/02' could be more than one date"},
           {start + "13/04/2024,a,down\n04/14/2024,a,up",
            "line 5: '04/14/2024' is no date with the day first"},
           {start + "5,a,down", "line 4: of '5' and the time in line 2, only one is a date"},
           {start + "2024-03-02T00:00+02,a,down", "only one has a time zone"},
           {start + "2024-03-01 23:00,a,down", "shorter --timeout"},
           {"soon,a,up\n2024-03-01,a,down\n", "line 1: 'soon' is not a time"},
           {"node,up,down\na,2024-03-02,2024-03-01\n", "line 2: the node goes down before it comes up"},
           {"10,20,up\n30,40,down\n", "line 1: cannot tell which column is which"},
           {"node,outage start,outage end\na,2024-03-01,2024-03-09\n", "line 2: cannot tell which column"},
           {"45352.5,a,up\n45380,a,down\n", "day numbers"},
           {"a,0,down\nb,0,down\na,999999,down\n", "no node is ever up"},
           {"time,node,state\n", "no other line"},
           {"", "no line with a time"},
           {std::string("PK\3\4\0", 5), "save it as CSV"}}) {
    EXPECT_TRUE(refused(estimate_of(csv), text)) << csv;
  }
  EXPECT_EQ(must(estimate_of(start + "03/04/24,a,down", DateOrder::month_first)).length, 3 * 24h);
  EXPECT_EQ(must(estimate_of(start + "03/04/24,a,down", DateOrder::day_first)).length, 33 * 24h);
}

TEST(UptimeLog, TheTimeoutMethodFindsTheChurnOfASeededLog) {
  constexpr double kDay = 86'400;
  constexpr double kLifetime = 50 * kDay;
  constexpr double kLength = 1000 * kDay;
  std::mt19937_64 random(7);
  const auto after = [&](double mean) { return std::exponential_distribution<double>(1 / mean)(random); };
  UptimeLog log{0, kLength, {}};
  for (int place = 0; place < 80; ++place) {
    for (double now = 0; now < kLength;) {
      const double death = std::min(now + after(kLifetime), kLength);
      NodeHistory& node = log.nodes.emplace_back();
      while (now < death) {
        node.uptimes.push_back({now, std::min(now + after(0.9 * kDay), death)});
        now = node.uptimes.back().until + after(0.1 * kDay);
      }
    }
  }
  // Each node counts as alive and down for one timeout after its end.
  const codec::Churn churn = must(estimate_churn(log, 24h)).churn;
  EXPECT_NEAR(churn.failure_rate * 51, 1, 0.05);
  EXPECT_NEAR(churn.availability, 0.9 * 50 / 51, 0.005);
  EXPECT_GT(must(estimate_churn(log, 6h)).churn.failure_rate, 3 * churn.failure_rate);
}

TEST(UptimeLog, NamesStayTextAndTheLogIsNeverOverwritten) {
  const test::ScratchDirectory scratch;
  const std::string log = scratch / "log.csv";
  std::ofstream(log) << "0,\"<é\xff\x1b\"\"\",up\n9,\"<é\xff\x1b\"\"\",down\n0,b,up\n900000,b,up\n";
  EXPECT_EQ(json_of("6 --log " + log)["log"]["least_available"]["node"], R"(<é\xff\x1b")");
  EXPECT_TRUE(must(output_of("6 --log " + log)).contains(R"(<é\xff\x1b")"));
  EXPECT_FALSE(must(output_of("6 --svg - --log " + log)).contains("<é"));
  EXPECT_TRUE(refused(output_of(fmt::format("6 --log {0} --svg {0}", log)), "would overwrite the log"));
}

}  // namespace
}  // namespace rcfs::tools::plan
