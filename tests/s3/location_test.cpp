// Locations, settings and keys. Nothing here makes a backend that could contact a server.
#include "rcfs/backends/s3/account.h"
#include "rcfs/tests/s3/surroundings.h"
#include "rcfs/tests/unit/backends/helpers.h"

namespace rcfs::test {
namespace {

TEST(S3Location, HasOneSpelling) {
  for (const auto& [typed, canonical] : std::map<std::string, std::string>{
           {"S3://bucket", "s3://bucket"},
           {"s3://bucket//a//b/?&", "s3://bucket/a/b"},
           {"s3://bucket/ä b+%20@", "s3://bucket/ä b+%20@"},
           {"s3://b/p?Size=1.5gib&ENDPOINT=HTTP://Host:80/", "s3://b/p?endpoint=http://host&size=1536M"},
           {"s3://b/p?endpoint=host:9000&size=2MB", "s3://b/p?endpoint=https://host:9000&size=2000000"},
           {"s3://b?endpoint=https%3A%2F%2F[::1]/s3/", "s3://b?endpoint=https://[::1]/s3"},
           {"s3://b?profile=a%26b c&region=auto", "s3://b?region=auto&profile=a%26b%20c"},
           {"s3://b?timeout=1.5s&lease=10&size=1T", "s3://b?lease=10&timeout=1.5"}}) {
    EXPECT_EQ(must(s3::parse_location(typed)).text(), canonical);
    EXPECT_EQ(must(s3::parse_location(canonical)).text(), canonical);
  }
}

TEST(S3Location, MistakesAreNamed) {
  for (const auto& [typed, complaint] :
       std::map<std::string, std::string>{{"s3://", "bucket's name"},
                                          {"s3://../x", "bucket's name"},
                                          {"s3://host:9000/bucket", "?endpoint="},
                                          {"s3://b/a/../c", "'..'"},
                                          {"s3://b/a\nb", "control characters"},
                                          {"s3://b/\xff", "UTF-8"},
                                          {"s3://b?endpoint=file:///etc", "server's address"},
                                          {"s3://b?endpoint=host:65536", "server's address"},
                                          {"s3://b?endpoint=host/a?b", "server's address"},
                                          {"s3://b?endpoint=", "server's address"},
                                          {"s3://b?region=a:b", "us-east-1"},
                                          {"s3://b?size=0", "500G"},
                                          {"s3://b?size=9E", "500G"},
                                          {"s3://b?lease=26", "from 1 to 25"},
                                          {"s3://b?size=1G&size=2G", "twice"}}) {
    EXPECT_TRUE(failed_with(s3::parse_location(typed), std::errc::invalid_argument, complaint)) << typed;
  }
  EXPECT_TRUE(
      failed_with(s3::parse_location("s3://b/" + std::string(900, 'x')), std::errc::filename_too_long));
}

TEST(S3Location, ASecretIsRefusedAndNotRepeated) {
  for (const char* typed : {"s3://user:hush@bucket/p", "s3://user:hush/hush@bucket", "s3://hush@bucket",
                            "s3://user:hush?hush@bucket", "s3://b?endpoint=http://user:hush@host",
                            "s3://b?endpoint=user:hush%40host", "s3://b?secret_key=hush", "s3://b?hush"}) {
    const auto backend = make_backend(typed);
    ASSERT_TRUE(failed_with(backend, std::errc::invalid_argument, "AWS_SECRET_ACCESS_KEY")) << typed;
    EXPECT_FALSE(backend.error().message.contains("hush")) << backend.error().message;
  }
}

class S3Account : public ::testing::Test {
 protected:
  static Result<s3::Account> look_up(const std::string& location) {
    return s3::AccountSource().look_up(must(s3::parse_location(location)));
  }

  void unset_keys() {
    surroundings.set("AWS_ACCESS_KEY_ID", "");
    surroundings.set("AWS_SECRET_ACCESS_KEY", "");
  }

  Surroundings surroundings{""};
};

TEST_F(S3Account, TheLastResortIsAmazon) {
  EXPECT_EQ(must(look_up("s3://b/p")).location.text(),
            "s3://b/p?endpoint=https://s3.us-east-1.amazonaws.com&region=us-east-1");
  surroundings.set("AWS_DEFAULT_REGION", "eu-west-1");
  EXPECT_EQ(must(look_up("s3://b-1")).location.bucket_url(), "https://b-1.s3.eu-west-1.amazonaws.com");
  EXPECT_EQ(must(look_up("s3://b.1")).location.bucket_url(), "https://s3.eu-west-1.amazonaws.com/b.1");
}

TEST_F(S3Account, ANamedProfileComesBeforeTheVariablesAndThoseBeforeTheDefault) {
  surroundings.write(
      "credentials",
      "\xEF\xBB\xBF# keys\r\n[default]\r\naws_access_key_id=k0\r\naws_secret_access_key = s0\r\n"
      "[far]\r\nAWS_ACCESS_KEY_ID = k1 ; old\r\naws_secret_access_key = s#1=\r\n"
      "aws_session_token = t1");
  surroundings.write(
      "config",
      "[default]\nregion = r0\nendpoint_url = http://h0\n"
      "[ profile  far ]\ns3 =\n  region = nested\nregion = r1\nservices = own\nca_bundle = /ca\n"
      "[services own]\nsqs =\n  endpoint_url = http://no\ns3 =\n  endpoint_url = http://h1\n");
  surroundings.set("AWS_REGION", "r2");
  const s3::Account far = must(look_up("s3://b?profile=far"));
  EXPECT_EQ(far.location.text(), "s3://b?endpoint=http://h1&region=r1&profile=far");
  EXPECT_EQ(far.credentials, (s3::Credentials{"k1", "s#1=", "t1", "the profile 'far'"}));
  EXPECT_EQ(far.ca_bundle, "/ca");
  EXPECT_EQ(must(look_up("s3://b?profile=far&region=r3")).location.region, "r3");

  const s3::Account plain = must(look_up("s3://b"));
  EXPECT_EQ(plain.location.text(), "s3://b?endpoint=http://h0&region=r2");
  EXPECT_EQ(plain.credentials.key, kAccessKey);
  unset_keys();
  EXPECT_EQ(must(look_up("s3://b")).credentials.key, "k0");
  surroundings.set("AWS_PROFILE", "far");
  EXPECT_EQ(must(look_up("s3://b")).location.text(), "s3://b?endpoint=http://h1&region=r2&profile=far");
}

TEST_F(S3Account, KeysComeFromNowhereElse) {
  unset_keys();
  EXPECT_TRUE(failed_with(look_up("s3://b"), std::errc::permission_denied, "no keys were found"));
  const auto witness = surroundings.home() / "ran";
  surroundings.write("config", "[default]\ncredential_process = touch " + witness.string());
  EXPECT_TRUE(failed_with(look_up("s3://b"), std::errc::permission_denied, "credential_process"));
  EXPECT_FALSE(std::filesystem::exists(witness));
  EXPECT_TRUE(failed_with(look_up("s3://b?profile=typo"), std::errc::permission_denied, "[typo]"));
}

TEST_F(S3Account, BadKeysAndFilesAreRefusedWithoutQuotingThem) {
  const auto refused = [](std::errc code, std::string_view complaint) {
    const Result<s3::Account> account = look_up("s3://b");
    return failed_with(account, code, complaint) && !account.error().message.contains("hush");
  };
  surroundings.set("AWS_ENDPOINT_URL", "http://user:hush@host");
  EXPECT_TRUE(refused(std::errc::invalid_argument, "password"));
  surroundings.set("AWS_SESSION_TOKEN", "hush\r\nhush");
  EXPECT_TRUE(refused(std::errc::permission_denied, "copy them again"));
  surroundings.set("AWS_SECRET_ACCESS_KEY", "");
  EXPECT_TRUE(refused(std::errc::permission_denied, "give both"));
  surroundings.write("credentials", "[default]\nhush\n");
  EXPECT_TRUE(refused(std::errc::invalid_argument, "line 2 of"));
  surroundings.set("AWS_SHARED_CREDENTIALS_FILE", "/dev/zero");
  EXPECT_TRUE(refused(std::errc::invalid_argument, "1 MiB"));
}

}  // namespace
}  // namespace rcfs::test
