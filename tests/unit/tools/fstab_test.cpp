#include <gtest/gtest.h>

#include "rcfs/tests/support/results.h"
#include "rcfs/tools/fstab/drop_ins.h"
#include "rcfs/tools/fstab/source.h"

namespace rcfs::tools::fstab {
namespace {

using Texts = std::vector<std::string>;
using test::must;

TEST(FstabSource, NamesBackendsOfEveryKind) {
  EXPECT_EQ(must(backends_in("/a")), Texts{"/a"});
  EXPECT_EQ(must(backends_in("RCFS:/a,,/b/,")), (Texts{"/a", "/b/"}));
  const Texts odd{"/dev/disk/by-path/pci-0000:00:1f.2-ata-1", "ssh://me@[::1]:2222/srv",
                  "s3://bucket/p?endpoint=http://store.example:9000&size=1T"};
  EXPECT_EQ(must(backends_in("rcfs:" + odd[0] + "," + odd[1] + "," + odd[2])), odd);
  EXPECT_EQ(must(backends_in(R"(/a\,b,/\{1..2},/c\:/d,/e\\,/{f})")),
            (Texts{"/a,b", "/{1..2}", "/c:/d", "/e\\", "/{f}"}));
}

TEST(FstabSource, BracesMultiply) {
  EXPECT_EQ(must(backends_in("/d{9..10}/p,/x")), (Texts{"/d9/p", "/d10/p", "/x"}));
  EXPECT_EQ(must(backends_in("/d{09..10}")), (Texts{"/d09", "/d10"}));
  EXPECT_EQ(must(backends_in("/dev/sd{b..c}{,1}")),
            (Texts{"/dev/sdb", "/dev/sdb1", "/dev/sdc", "/dev/sdc1"}));
  EXPECT_EQ(must(backends_in("/{1..16}/{1..16}")).size(), 256U);
}

TEST(FstabSource, RefusesWhatItCannotMean) {
  const std::vector<std::pair<const char*, const char*>> cases{{"rcfs:", "no backend"},
                                                               {"/a:/b", "commas"},
                                                               {"/a\\", "backslash"},
                                                               {"/{1..3", "not closed"},
                                                               {"/{a,{b,c}}", "holds another"},
                                                               {"/{1..x}", "no range"},
                                                               {"/{a..Z}", "no range"},
                                                               {"/{0..4000000000}", "at most 256"},
                                                               {"/{1..16}/{1..17}", "at most 256"},
                                                               {"/{1..256},/a", "at most 256"}};
  for (const auto& [source, reason] : cases) {
    EXPECT_TRUE(test::failed_with(backends_in(source), std::errc::invalid_argument, reason)) << source;
  }
}

TEST(DropIns, APoolFollowsItsBackendsAndNeedsNone) {
  const std::vector<DropIn> drop_ins = drop_ins_for(
      {{"LABEL=a", "/mnt/a/", "ext4", "nofail"},
       {"/mnt/a/100%,/dev/disk/by-id/x,/.b", "/srv/my-pool/", "rcfs", "nofail,x-rcfs.device-timeout=20s"}});
  ASSERT_EQ(drop_ins.size(), 2U);
  EXPECT_EQ(drop_ins[0].unit, R"(srv-my\x2dpool.mount)");
  EXPECT_EQ(drop_ins[0].text, R"([Unit]
Before=rcfs-scrub.service
Wants=dev-disk-by\x2did-x.device
Wants=mnt-a.mount
After=\x2eb.mount
After=dev-disk-by\x2did-x.device
After=mnt-a-100\x25.mount
After=mnt-a.mount
After=mnt.mount

[Mount]
What=rcfs:/mnt/a/100%%,/dev/disk/by-id/x,/.b
TimeoutSec=10min
)");
  EXPECT_EQ(drop_ins[1].unit, R"(dev-disk-by\x2did-x.device)");
  EXPECT_EQ(drop_ins[1].text, "[Unit]\nJobRunningTimeoutSec=20s\n");
}

TEST(DropIns, OnlyANetworkPoolWaitsForANetworkMount) {
  const auto text_with = [](const char* options) {
    return drop_ins_for({{"store:/x", "/far", "nfs4", ""}, {"rcfs:/far/p,/near", "/pool", "rcfs", options}})
        .at(0)
        .text;
  };
  EXPECT_EQ(text_with("_netdev,x-systemd.mount-timeout=1h"),
            "[Unit]\nBefore=rcfs-scrub.service\nWants=far.mount\nAfter=far-p.mount\nAfter=far.mount\nAfter="
            "near.mount\n\n[Mount]\n");
  EXPECT_FALSE(text_with("defaults").contains("=far.mount"));
  EXPECT_TRUE(text_with("defaults").contains("give it _netdev"));
}

TEST(DropIns, ABadLineSpoilsNoOther) {
  const std::vector<DropIn> drop_ins = drop_ins_for({{"/{", "/a", "rcfs", ""},
                                                     {"/c/part", "/b", "fuse.rcfs", "bind"},
                                                     {"rcfs:/c/inside", "/c", "fuse.rcfs", ""}});
  ASSERT_EQ(drop_ins.size(), 1U);
  EXPECT_EQ(drop_ins[0].unit, "c.mount");
  EXPECT_FALSE(drop_ins[0].text.contains("=c.mount"));
}

}  // namespace
}  // namespace rcfs::tools::fstab
