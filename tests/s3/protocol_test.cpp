// A server that is slow, busy, broken or not to be trusted.
#include <sys/socket.h>

#include <latch>
#include <set>

#include "rcfs/tests/s3/mock_bucket.h"
#include "rcfs/tests/support/process.h"

namespace rcfs::test {
namespace {

using Delivery = HttpResponse::Delivery;

class S3Protocol : public OnMockBucket {
 protected:
  // Its pauses are short. Those who need every try to be made wait with the usual timeout.
  static std::shared_ptr<Backend> impatient() { return connect("timeout=3"); }

  std::shared_ptr<Backend> member_with_fragment() {
    auto backend = make_member(connect());
    must(put(*backend, kFragment, blocks(1, 4)));
    bucket.take_calls();
    return backend;
  }
};

TEST_F(S3Protocol, RangesAreFetchedExactlyInParallelOnKeptConnections) {
  const auto backend = make_member(connect());
  ASSERT_OK(put(*backend, kFragment, blocks(1, 32)));
  const auto read_eight_runs = [&] {
    const auto together = std::make_shared<std::latch>(8);
    bucket.take_calls();
    bucket.on(
        calls("GET", "/data/"),
        [this, together](const HttpCall& call) {
          together->count_down();
          EXPECT_TRUE(comes_true([&] { return together->try_wait(); }));
          return bucket.serve(call);
        },
        8);
    std::vector<ReadRange> ranges;
    std::multiset<std::string> expected;
    for (std::uint64_t at = 0; at < 32 * kBlockSize; at += 4 * kBlockSize) {
      for (const std::uint64_t offset : {at, at + kBlockSize}) {
        ranges.push_back({ObjectOffset(offset), Buffer::allocate(kBlockSize)});
      }
      expected.insert(fmt::format("bytes={}-{}", at, at + 2 * kBlockSize - 1));
    }
    ASSERT_OK(finish(backend->read(kFragment, ranges)));
    for (const ReadRange& range : ranges) {
      EXPECT_TRUE(as_text(range.into.bytes()) == blocks(1, 32).substr(range.offset.value, kBlockSize));
    }
    std::multiset<std::string> asked;
    for (const HttpCall& call : bucket.take_calls()) {
      if (call.is("GET", "/data/")) asked.insert(call.header("range"));
    }
    EXPECT_EQ(asked, expected);
  };
  for (int round = 0; round < 10; ++round) read_eight_runs();
  // A renewal of the lease may have needed a second set.
  EXPECT_LE(server.connections(), 16U);
}

TEST_F(S3Protocol, ThrottlingAndPassingErrorsAreWaitedOut) {
  const auto backend = member_with_fragment();
  for (const HttpResponse& fault :
       {s3_error(503, "SlowDown"), s3_error(500, "InternalError"), HttpResponse{429},
        HttpResponse{502, "<html>"}, s3_error(400, "RequestTimeout")}) {
    bucket.on(calls("GET", "/data/"), fault, 2);
    EXPECT_TRUE(must(read_all(*backend, kFragment)) == blocks(1, 4));
  }
  bucket.on(calls("GET", "/data/"), HttpResponse{503, "", {{"Retry-After", "1"}}}, 1);
  const Deadline before = Deadline::clock::now();
  EXPECT_OK(read_all(*backend, kFragment));
  EXPECT_GE(Deadline::clock::now() - before, std::chrono::seconds(1));
}

TEST_F(S3Protocol, TriesAreFewAndFurtherAndFurtherApart) {
  bucket.on(any_call, s3_error(503, "SlowDown"));
  const Deadline before = Deadline::clock::now();
  EXPECT_TRUE(
      failed_with(finish(impatient()->survey()), std::errc::resource_unavailable_try_again, "503 SlowDown"));
  EXPECT_GE(Deadline::clock::now() - before, std::chrono::milliseconds(700));
  EXPECT_LE(bucket.count(any_call), 9U);
}

TEST_F(S3Protocol, OnlyTheStoresOwn500CountsAsDamage) {
  const auto error_after = [this](HttpResponse fault) {
    fault.headers["Retry-After"] = "3600";  // so that one try is all
    bucket.on(any_call, fault, 1);
    return read_all(*connect(), kFragment);
  };
  for (const HttpResponse& fault :
       {HttpResponse{408}, HttpResponse{429}, HttpResponse{500, "<html>"}, HttpResponse{502},
        HttpResponse{503}, HttpResponse{504}, s3_error(503, "SlowDown"), s3_error(400, "RequestTimeout")}) {
    EXPECT_TRUE(failed_with(error_after(fault), std::errc::resource_unavailable_try_again)) << fault.status;
  }
  EXPECT_TRUE(failed_with(error_after(s3_error(400, "Odd")), std::errc::protocol_error));
  EXPECT_TRUE(failed_with(error_after(s3_error(500, "InternalError")), std::errc::io_error));
}

TEST_F(S3Protocol, AnErrorInsideA200IsNoSuccess) {
  const auto backend = member_with_fragment();
  HttpResponse disguised = s3_error(200, "InternalError");
  disguised.headers["ETag"] = "\"1\"";
  bucket.on(calls("PUT", "/catalog/"), disguised, 1);
  bucket.on(calls("PUT", "/catalog/"), HttpResponse{200, "<html>Welcome</html>"}, 1);
  ASSERT_OK(put(*backend, kTable, blocks(2)));
  bucket.on(&HttpCall::lists, disguised, 1);
  EXPECT_EQ(listing(*backend, ObjectKind::catalog), std::vector{kTable});

  const auto refusal = [](std::string_view code) {
    return HttpResponse{
        200, fmt::format("<DeleteResult><Error><Key>k</Key><Code>{}</Code></Error></DeleteResult>", code)};
  };
  bucket.on(calls("POST"), refusal("AccessDenied"), 1);
  EXPECT_TRUE(
      failed_with(finish(backend->remove({kTable})), std::errc::permission_denied, "cannot delete k"));
  bucket.on(calls("POST"), refusal("InternalError"), 1);
  bucket.on(calls("POST"), HttpResponse{200, "<DeleteResult>"}, 1);
  ASSERT_OK(finish(backend->remove({kTable})));
  EXPECT_TRUE(failed_with(read_all(*backend, kTable), std::errc::no_such_file_or_directory));
}

TEST_F(S3Protocol, AnObjectThatLooksLikeAnErrorIsData) {
  const auto backend = make_member(connect());
  std::string bytes = s3_error(200, "InternalError").body;
  bytes.resize(kBlockSize, ' ');
  ASSERT_OK(put(*backend, kFragment, bytes));
  EXPECT_EQ(must(read_all(*backend, kFragment)), bytes);
}

TEST_F(S3Protocol, ABodyCutShortIsNeverTakenForTheObjectsEnd) {
  const auto backend = member_with_fragment();
  for (const bool admits_it : {true, false}) {
    const auto cut = [this, admits_it](const HttpCall& call) {
      HttpResponse response = bucket.serve(call);
      if (admits_it) response.delivery = Delivery::cut;
      if (!admits_it) response.body.resize(kBlockSize);
      return response;
    };
    bucket.on(calls("GET", "/data/"), cut, 2);
    EXPECT_TRUE(must(read_all(*backend, kFragment)) == blocks(1, 4));
    bucket.on(calls("GET", "/data/"), cut);
    EXPECT_TRUE(
        failed_with(read_all(*impatient(), kFragment),
                    admits_it ? std::errc::not_connected : std::errc::resource_unavailable_try_again));
    bucket.heal();
  }
}

TEST_F(S3Protocol, OtherBytesThanTheRangeAreRefused) {
  const auto backend = member_with_fragment();
  for (const char* range : {"", "bytes=0-4095", "bytes=4096-12287"}) {
    bucket.on(
        calls("GET", "/data/"),
        [this, range](HttpCall call) {
          call.headers["range"] = range;
          return bucket.serve(call);
        },
        1);
    EXPECT_TRUE(
        failed_with(read(*backend, kFragment, kBlockSize, kBlockSize), std::errc::not_supported, "range"));
  }
}

TEST_F(S3Protocol, ListingsArePaged) {
  const auto backend = make_member(connect());
  std::vector<ObjectName> names;
  while (names.size() < 7) ASSERT_OK(put(*backend, names.emplace_back(fragment(names.size())), blocks(1)));
  bucket.store("pool/data/00/stray", "x");
  bucket.longest_page = 2;
  bucket.take_calls();
  bucket.on(&HttpCall::lists,
            HttpResponse{200,
                         "<ListBucketResult><IsTruncated>true</IsTruncated>"
                         "<NextContinuationToken>t</NextContinuationToken></ListBucketResult>"},
            1);
  EXPECT_EQ(listing(*backend, ObjectKind::data), names);
  EXPECT_EQ(bucket.count(&HttpCall::lists), 5U);
}

TEST_F(S3Protocol, ABadListingIsNeverTakenForAnEmptyOne) {
  const auto reader = connect("timeout=1");
  const std::string start = "<ListBucketResult><IsTruncated>";
  const auto entry = [&](std::string_view fields) {
    return fmt::format("{}false</IsTruncated><Contents>{}</Contents></ListBucketResult>", start, fields);
  };
  for (const std::string& xml :
       {std::string(), std::string("<html>Hello</html>"), std::string("<ListBucketResult/>"),
        start + "false</IsTruncated>", start + "true</IsTruncated></ListBucketResult>",
        start + "true</IsTruncated><NextContinuationToken>t</NextContinuationToken></ListBucketResult>",
        entry("<Key>elsewhere</Key><Size>1</Size>"), entry("<Key>pool/catalog/a</Key><Size>-1</Size>")}) {
    bucket.heal();
    bucket.on(&HttpCall::lists, HttpResponse{200, xml});
    EXPECT_FALSE(finish(reader->list(ObjectKind::catalog, 0))) << xml;
  }
}

TEST_F(S3Protocol, OnlyS3CanSayThatSomethingIsMissing) {
  bucket.on(any_call, HttpResponse{404, "<html>Not found</html>"});
  EXPECT_TRUE(failed_with(finish(connect()->survey()), std::errc::protocol_error, "that of an S3 server?"));
  EXPECT_TRUE(failed_with(read_all(*connect(), kFragment), std::errc::protocol_error));
}

TEST_F(S3Protocol, AReplyHasALimit) {
  bucket.on(any_call, HttpResponse{200, std::string(17 * kMiB, ' ')});
  EXPECT_TRUE(failed_with(read_all(*connect(), kRoot), std::errc::bad_message, "too large"));
}

TEST_F(S3Protocol, ASilentServerIsGivenUpOn) {
  bucket.on(any_call, HttpResponse{.delivery = Delivery::never});
  EXPECT_TRUE(failed_with(finish(connect("timeout=1")->survey()), std::errc::timed_out, "does not answer"));
  bucket.heal();
  bucket.on(any_call, HttpResponse{.delivery = Delivery::never}, 1);
  EXPECT_OK(finish(connect("timeout=4")->survey()));
}

TEST_F(S3Protocol, ASlowReplyOutlastsItsDeadline) {
  const auto backend = make_member(connect());
  const Buffer bytes = Buffer::zeroed(1280 * kKiB);
  ASSERT_OK(finish(backend->put(kFragment, {bytes})));
  bucket.on(calls("GET", "/data/"), [this](const HttpCall& call) {
    HttpResponse response = bucket.serve(call);
    response.delivery = Delivery::slow;
    return response;
  });
  const Deadline deadline = Deadline::clock::now() + std::chrono::milliseconds(1500);
  EXPECT_OK(backend->read(kFragment, {{{}, bytes}}).wait(deadline));
  EXPECT_GT(Deadline::clock::now(), deadline);
}

// The read's second try would succeed, if it were waited for.
TEST_F(S3Protocol, RenewalsDoNotHideAReadThatHangs) {
  const auto backend = make_member(connect("lease=1&timeout=9"));
  ASSERT_OK(write(*backend, kRoot, 0, blocks(1, 16)));
  ASSERT_OK(put(*backend, kFragment, blocks(1)));
  bucket.on(calls("GET", "/data/"), HttpResponse{.delivery = Delivery::never}, 1);
  auto stuck = backend->read(kFragment, {{{}, Buffer::allocate(kBlockSize)}});
  EXPECT_TRUE(
      failed_with(stuck.wait(Deadline::clock::now() + std::chrono::milliseconds(600)), std::errc::timed_out));
}

TEST_F(S3Protocol, ClosingDoesNotWaitForASilentServer) {
  auto backend = make_member(connect("timeout=3600"));
  bucket.on(any_call, HttpResponse{.delivery = Delivery::never});
  Pending<Space> probe = backend->probe();
  backend.reset();
  EXPECT_TRUE(failed_with(finish(std::move(probe)), std::errc::operation_canceled));
}

TEST_F(S3Protocol, AFullBucketIsOutOfSpace) {
  const auto backend = make_member(connect());
  bucket.on(calls("PUT", "/data/"), s3_error(403, "QuotaExceeded"));
  EXPECT_TRUE(failed_with(put(*backend, kFragment, blocks(1)), std::errc::no_space_on_device, "quota"));
}

TEST_F(S3Protocol, ARedirectIsNotFollowed) {
  const MockServer elsewhere([](const HttpCall&) { return HttpResponse{}; });
  bucket.on(any_call, HttpResponse{307, "", {{"Location", elsewhere.endpoint() + "/bucket/"}}}, 1);
  EXPECT_TRUE(failed_with(finish(connect()->survey()), std::errc::protocol_error, "redirects"));
  bucket.on(any_call, HttpResponse{301, "", {{"x-amz-bucket-region", "eu-north-1"}}}, 1);
  EXPECT_TRUE(
      failed_with(finish(connect()->survey()), std::errc::invalid_argument, "give region=eu-north-1"));
  EXPECT_EQ(elsewhere.connections(), 0U);
}

TEST_F(S3Protocol, AnExpiredTokenIsReadAgain) {
  const auto write_token = [&](const std::string& token) {
    surroundings.write("credentials",
                       "[p]\naws_access_key_id=k\naws_secret_access_key=s\naws_session_token=" + token);
  };
  write_token("first");
  const auto backend = make_member(connect("profile=p"));
  bucket.on([](const HttpCall& call) { return call.header("x-amz-security-token") != "second"; },
            s3_error(400, "ExpiredToken"));
  EXPECT_TRUE(failed_with(finish(backend->probe()), std::errc::permission_denied, "the profile 'p'"));
  write_token("second");
  EXPECT_OK(put(*backend, kFragment, blocks(1)));
  EXPECT_TRUE(bucket.take_calls().back().header("authorization").contains("x-amz-security-token"));
}

TEST_F(S3Protocol, KeysAreNeitherStoredNorShown) {
  surroundings.set("AWS_SESSION_TOKEN", "test-token");
  const auto backend = member_with_fragment();
  std::string all = must(finish(backend->survey())).canonical_location;
  for (const int status : {400, 403}) {
    bucket.on(calls("GET", "/data/"), s3_error(status, "Odd", "test-key, test-secret, test-token\x1b"), 1);
    all += read_all(*backend, kFragment).error().message;
  }
  EXPECT_TRUE(all.contains("***, ***, ***\\x1b")) << all;
  for (const auto& [key, bytes] : bucket.objects()) all += key + bytes;
  for (const char* hidden : {kAccessKey, kSecretKey, "test-token"})
    EXPECT_FALSE(all.contains(hidden)) << hidden;
}

TEST_F(S3Protocol, TlsIsVerified) {
  const auto certify = [&](const std::string& name, const std::string& subject) {
    std::string pem = surroundings.home() / name;
    must_run({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
              "-subj", "/CN=" + name, "-addext", "subjectAltName=" + subject, "-keyout", pem, "-out", pem});
    return pem;
  };
  const std::string right = certify("right", "IP:127.0.0.1");
  const std::string misnamed = certify("misnamed", "DNS:other.invalid");
  const auto survey = [&](const std::string& shown, const std::string& trusted) {
    const MockServer secure([&](const HttpCall& call) { return bucket.receive(call); }, shown);
    surroundings.set("AWS_CA_BUNDLE", trusted);
    return finish(connect("endpoint=" + secure.endpoint())->survey());
  };
  EXPECT_TRUE(failed_with(survey(right, ""), std::errc::protocol_error, "AWS_CA_BUNDLE"));
  EXPECT_TRUE(failed_with(survey(right, misnamed), std::errc::protocol_error, "cannot be verified"));
  EXPECT_TRUE(failed_with(survey(right, right + ".missing"), std::errc::protocol_error, ".missing"));
  EXPECT_TRUE(failed_with(survey(right, right + ".missing"), std::errc::protocol_error, "ca-certificates"));
  EXPECT_TRUE(failed_with(survey(misnamed, misnamed), std::errc::protocol_error, "cannot be verified"));
  EXPECT_EQ(bucket.count(any_call), 0U);
  EXPECT_OK(survey(right, right));
}

TEST_F(S3Protocol, AServerWithoutTlsIsNotSpokenToInTheClearUnlessAsked) {
  const Listener plain([](int socket) {
    constexpr std::string_view kRefusal = "HTTP/1.1 400 Bad Request\r\n\r\n";
    std::array<char, 4096> request{};
    ASSERT_GT(::recv(socket, request.data(), request.size(), 0), 0);
    EXPECT_EQ(request[0], 0x16);  // a TLS handshake
    ::send(socket, kRefusal.data(), kRefusal.size(), MSG_NOSIGNAL);
  });
  const auto backend = connect(fmt::format("endpoint=127.0.0.1:{}", plain.port()));
  EXPECT_TRUE(failed_with(finish(backend->survey()), std::errc::host_unreachable, "http://"));
}

}  // namespace
}  // namespace rcfs::test
