#include <linux/posix_acl.h>
#include <sys/stat.h>

#include "rcfs/fs/tree/acl.h"
#include "tree_fixture.h"

namespace rcfs::test {
namespace {

using Xattrs = TreeFixture;
using enum std::errc;

struct Rule {
  unsigned tag = 0;
  unsigned permissions = 0;
  unsigned id = UINT32_MAX;
};

std::string acl(std::initializer_list<Rule> rules) {
  std::string bytes("\2\0\0\0", 4);
  for (const Rule& rule : rules) {
    const std::uint64_t packed = rule.tag | rule.permissions << 16U | std::uint64_t{rule.id} << 32U;
    for (unsigned shift = 0; shift < 64; shift += 8) bytes.push_back(static_cast<char>(packed >> shift));
  }
  return bytes;
}

std::string extended_acl(unsigned owner, unsigned mask, unsigned others) {
  return acl(
      {{ACL_USER_OBJ, owner}, {ACL_USER, 7, 42}, {ACL_GROUP_OBJ, 5}, {ACL_MASK, mask}, {ACL_OTHER, others}});
}

TEST_F(Xattrs, AreSetListedReplacedAndRemoved) {
  const InodeId file = make_file("file");
  EXPECT_FAILS(tree->getxattr(file, "security.capability"), no_message_available);
  EXPECT_FAILS(tree->setxattr(file, "user.a", "1", XattrMode::replace), no_message_available);
  ASSERT_OK(tree->setxattr(file, "user.a", "1", XattrMode::create));
  EXPECT_FAILS(tree->setxattr(file, "user.a", "2", XattrMode::create), file_exists);
  ASSERT_OK(tree->setxattr(file, "user.a", "", XattrMode::replace));
  ++seconds;
  ASSERT_OK(tree->setxattr(file, "trusted.b", "22"));
  EXPECT_EQ(stat(file).changed, tree->now());
  reopen();
  EXPECT_EQ(must(tree->listxattr(file)), (std::vector<std::string>{"trusted.b", "user.a"}));
  EXPECT_EQ(must(tree->getxattr(file, "user.a")), "");
  ASSERT_OK(tree->removexattr(file, "user.a"));
  EXPECT_FAILS(tree->removexattr(file, "user.a"), no_message_available);
  EXPECT_EQ(must(tree->getxattr(file, "trusted.b")), "22");
  remove("file");
  EXPECT_EQ(count_records(RecordKind::xattr), 0U);
}

TEST_F(Xattrs, HaveLimits) {
  const InodeId file = make_file("file");
  EXPECT_FAILS(tree->setxattr(file, "other.a", "1"), operation_not_supported);
  EXPECT_FAILS(tree->setxattr(file, "user.", "1"), invalid_argument);
  EXPECT_FAILS(tree->setxattr(file, "user." + std::string(251, 'n'), "1"), result_out_of_range);
  EXPECT_FAILS(tree->setxattr(file, "user.a", std::string(kMaxXattrSize + 1, 'v')), argument_list_too_long);
  for (std::size_t i = 0; i < kMaxXattrValues / kMaxXattrSize; ++i) {
    ASSERT_OK(tree->setxattr(file, "user." + std::to_string(i), std::string(kMaxXattrSize, 'v')));
  }
  EXPECT_FAILS(tree->setxattr(file, "user.more", "1"), no_space_on_device);

  const InodeId other = make_file("other");
  for (std::size_t i = 0; i < kMaxXattrNames / 256; ++i) {
    ASSERT_OK(tree->setxattr(other, fmt::format("user.{:250}", i), ""));
  }
  EXPECT_FAILS(tree->setxattr(other, "user.more", ""), no_space_on_device);
}

TEST_F(Xattrs, MalformedAclsAreRefused) {
  const InodeId file = make_file("file");
  const Rule owner{ACL_USER_OBJ, 6};
  const Rule group{ACL_GROUP_OBJ, 4};
  const Rule others{ACL_OTHER, 4};
  for (const std::string& bad :
       {acl({owner, group}), acl({group, owner, others}), acl({owner, owner, group, others}),
        acl({owner, {ACL_USER, 7, 42}, group, others}),
        acl({owner, {ACL_USER, 7}, group, {ACL_MASK, 7}, others}), acl({owner, group, {ACL_OTHER, 8}}),
        acl({owner, group, others, {0x40, 0}}), acl({owner, group, others}) + "x", std::string("\2")}) {
    EXPECT_FAILS(tree->setxattr(file, kAccessAcl, bad), invalid_argument);
  }
  EXPECT_FAILS(tree->setxattr(file, kAccessAcl, std::string("\3\0\0\0", 4)), operation_not_supported);
  EXPECT_FAILS(tree->setxattr(file, kDefaultAcl, extended_acl(7, 7, 7)), permission_denied);
}

TEST_F(Xattrs, AnAccessAclAndTheModeFollowEachOther) {
  const InodeId file = make_file("file");
  ASSERT_OK(tree->setattr(file, {.mode = 06000}));
  ASSERT_OK(tree->setxattr(file, kAccessAcl, extended_acl(6, 7, 1)));
  EXPECT_EQ(stat(file).mode, S_IFREG | 06671U);
  ASSERT_OK(tree->setattr(file, {.mode = 02420}));
  EXPECT_EQ(must(tree->getxattr(file, kAccessAcl)), extended_acl(4, 2, 0));
  const std::string plain = acl({{ACL_USER_OBJ, 7}, {ACL_GROUP_OBJ, 5}, {ACL_OTHER, 4}});
  ASSERT_OK(tree->setxattr(file, kAccessAcl, plain, XattrMode::set, true));
  EXPECT_EQ(stat(file).mode, S_IFREG | 0754U);
  EXPECT_FAILS(tree->getxattr(file, kAccessAcl), no_message_available);
  EXPECT_OK(tree->removexattr(file, kAccessAcl));
}

TEST_F(Xattrs, ADefaultAclIsInheritedInPlaceOfTheUmask) {
  const InodeId parent = make_directory("parent");
  ASSERT_OK(tree->setxattr(parent, kDefaultAcl, extended_acl(7, 7, 5)));
  const Caller strict{1, 1, 077};
  const Attributes file = must(tree->mknod(parent, "file", 0666, 0, strict));
  EXPECT_EQ(file.mode, S_IFREG | 0664U);
  EXPECT_EQ(must(tree->listxattr(file.id)), std::vector{std::string(kAccessAcl)});
  EXPECT_EQ(must(tree->getxattr(file.id, kAccessAcl)), extended_acl(6, 6, 4));
  const Attributes below = must(tree->mkdir(parent, "below", 0750, strict));
  EXPECT_EQ(must(tree->getxattr(below.id, kAccessAcl)), extended_acl(7, 5, 0));
  EXPECT_EQ(must(tree->getxattr(below.id, kDefaultAcl)), extended_acl(7, 7, 5));
  EXPECT_TRUE(must(tree->listxattr(must(tree->symlink(parent, "link", "file", strict)).id)).empty());
  ASSERT_OK(tree->removexattr(parent, kDefaultAcl));
  EXPECT_EQ(must(tree->mknod(parent, "private", 0666, 0, strict)).mode, S_IFREG | 0600U);
}

}  // namespace
}  // namespace rcfs::test
