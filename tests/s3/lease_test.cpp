// The lease and its fence, with requests lost, repeated and delayed at chosen moments.
#include "rcfs/backends/s3/open_deletions.h"
#include "rcfs/backends/s3/record.h"
#include "rcfs/tests/s3/mock_bucket.h"

namespace rcfs::test {
namespace {

constexpr ObjectName kOtherRoot{.kind = ObjectKind::root, .index = 1};

// The old writer signs for a region of its own, by which its requests are known.
bool from_old_writer(const HttpCall& call) { return call.header("authorization").contains("/old/s3/"); }

class S3Lease : public OnMockBucket {
 protected:
  static std::shared_ptr<Backend> old_writer() {
    return make_member(connect("region=old&lease=1&timeout=60"));
  }

  // Its renewals are refused from now on, as are those of a writer that is cut off.
  void starve_old_writer() {
    bucket.on([](const HttpCall& call) { return from_old_writer(call) && call.is("PUT", "rcfs-member"); },
              s3_error(400, "Unheard"));
  }

  static std::shared_ptr<Backend> successor() {
    auto backend = connect();
    EXPECT_TRUE(comes_true([&] { return finish(backend->lock(Access::read_write)).has_value(); }));
    return backend;
  }

  // The first call of the old writer's that passes the filter stays on its way until `deliver`.
  void delay(const MockBucket::Filter& filter) {
    bucket.on([filter](const HttpCall& call) { return from_old_writer(call) && filter(call); },
              [this](const HttpCall& call) {
                delayed = true;
                EXPECT_TRUE(comes_true([this] { return delivering.load(); }));
                return bucket.serve(call);
              },
              1);
  }

  std::shared_ptr<Backend> take_over_meanwhile() {
    EXPECT_TRUE(comes_true([this] { return delayed.load(); }));
    starve_old_writer();
    return successor();
  }

  void deliver() {
    bucket.heal();
    delivering = true;
  }

  static bool is_fenced(const auto& result) {
    return failed_with(result, std::errc::no_lock_available, "taken over");
  }

  // Makes a write take effect, and loses the reply.
  MockServer::Handler land_and(const HttpResponse& instead) {
    return [this, instead](const HttpCall& call) {
      bucket.serve(call);
      return instead;
    };
  }

  std::atomic<bool> delayed = false;
  std::atomic<bool> delivering = false;
};

TEST_F(S3Lease, AReaderWritesNothingAndACleanCloseFreesItAtOnce) {
  make_member(connect());
  bucket.take_calls();
  auto reader = connect();
  ASSERT_OK(finish(reader->lock(Access::read_only)));
  ASSERT_OK(read_all(*reader, kRoot));
  ASSERT_OK(finish(reader->list(ObjectKind::data, 0)));
  reader.reset();
  EXPECT_EQ(bucket.count(any_call), bucket.count(calls("GET")));
  bucket.take_calls();
  ASSERT_OK(finish(connect()->lock(Access::read_write)));
  EXPECT_EQ(bucket.count(calls("GET")), 3U);  // a wait would show as more
}

TEST_F(S3Lease, AReaderDoesNotTakeAHalfDeletedLogForAWholeOne) {
  auto writer = make_member(connect());
  for (const std::uint64_t block : {0U, 1U})
    ASSERT_OK(write(*writer, kLog, block * kBlockSize, blocks(block)));
  writer.reset();
  const auto early = connect();
  const auto late = connect();
  for (const auto& reader : {early, late}) ASSERT_OK(finish(reader->lock(Access::read_only)));
  writer = successor();
  EXPECT_EQ(must(read_all(*early, kLog)), blocks(0) + blocks(1));
  ASSERT_OK(write(*writer, kRoot, 0, blocks(9)));
  bucket.erase("pool/journal/000000000000002a/0000000000001000");
  EXPECT_TRUE(failed_with(read_all(*late, kLog), std::errc::device_or_resource_busy, "open it again"));
}

TEST_F(S3Lease, AWritersClockOrAServersDecidesNothing) {
  const auto writer = make_member(connect("lease=6"));
  bucket.on(calls("GET"), [this](const HttpCall& call) {
    HttpResponse response = bucket.serve(call);
    response.headers["Date"] = "Sat, 01 Jan 2050 00:00:00 GMT";
    response.headers["Last-Modified"] = "Sat, 01 Jan 2000 00:00:00 GMT";
    return response;
  });
  // Its own shorter term does not count either.
  EXPECT_TRUE(failed_with(finish(connect("lease=1")->lock(Access::read_write)),
                          std::errc::device_or_resource_busy, fmt::format("process {} on", ::getpid())));
  EXPECT_OK(write(*writer, kRoot, 0, blocks(1)));
  // Only a reader goes by the age that the server gives.
  EXPECT_OK(finish(connect()->lock(Access::read_only)));
}

TEST_F(S3Lease, ItLapsesAfterAWholeTermAndTheOldWriterStaysOut) {
  auto old = old_writer();
  ASSERT_OK(put(*old, kFragment, blocks(1)));
  ASSERT_OK(write(*old, kLog, 0, blocks(2)));
  starve_old_writer();
  const Deadline before = Deadline::clock::now();
  const auto next = successor();
  EXPECT_GE(Deadline::clock::now() - before, std::chrono::seconds(1));
  bucket.heal();
  EXPECT_TRUE(is_fenced(finish(old->remove({kFragment}))));
  EXPECT_TRUE(is_fenced(finish(old->remove({kLog}))));
  EXPECT_TRUE(is_fenced(finish(old->list(ObjectKind::data, 3))));
  EXPECT_TRUE(is_fenced(write(*old, kRoot, 0, blocks(3))));
  EXPECT_TRUE(is_fenced(write(*old, kLog, kBlockSize, blocks(3))));
  EXPECT_TRUE(is_fenced(put(*old, kFragment, blocks(3))));
  EXPECT_TRUE(is_fenced(finish(old->probe())));
  EXPECT_TRUE(is_fenced(finish(old->unformat())));
  EXPECT_TRUE(is_fenced(finish(old->lock(Access::read_write))));
  old.reset();
  EXPECT_EQ(must(read_all(*next, kRoot)), blocks(0));
  EXPECT_EQ(must(read_all(*next, kFragment)), blocks(1));
  EXPECT_EQ(must(read_all(*next, kLog)), blocks(2));
  EXPECT_OK(write(*next, kRoot, 0, blocks(4)));
}

TEST_F(S3Lease, ARootThatArrivesAfterATakeoverDoesNotLand) {
  const auto old = old_writer();
  delay([](const HttpCall& call) { return call.body.contains(blocks(7)); });
  Pending<void> late = old->write(kOtherRoot, {}, parts_of(blocks(7)));
  const auto next = take_over_meanwhile();
  deliver();
  EXPECT_TRUE(is_fenced(finish(std::move(late))));
  EXPECT_EQ(listing(*next, ObjectKind::root), std::vector{kRoot});
}

TEST_F(S3Lease, AFrameThatArrivesAfterATakeoverIsNotAcknowledged) {
  const auto old = old_writer();
  ASSERT_OK(write(*old, kLog, 0, blocks(1)));
  delay(calls("PUT", "/journal/"));
  Pending<void> late = old->write(kLog, ObjectOffset(kBlockSize), parts_of(blocks(2)));
  const auto next = take_over_meanwhile();
  EXPECT_EQ(must(read_all(*next, kLog)), blocks(1));
  deliver();
  EXPECT_TRUE(is_fenced(finish(std::move(late))));
}

TEST_F(S3Lease, LateWritesReplaceNothingOfTheSuccessors) {
  for (const ObjectName& name : {kLog, kFragment, kTable}) {
    auto old = old_writer();
    ASSERT_OK(put(*old, kTable, blocks(1)));
    delayed = delivering = false;
    delay([](const HttpCall& call) { return call.body == blocks(2); });
    Pending<void> late =
        name == kLog ? old->write(name, {}, parts_of(blocks(2))) : old->put(name, parts_of(blocks(2)));
    const auto next = take_over_meanwhile();
    ASSERT_OK(name == kLog ? write(*next, name, 0, blocks(3)) : put(*next, name, blocks(3)));
    deliver();
    EXPECT_TRUE(is_fenced(finish(std::move(late))));
    EXPECT_EQ(must(read_all(*next, name)), blocks(3));
    ASSERT_OK(finish(next->unformat()));
  }
}

TEST_F(S3Lease, AnETagThatIsReadAfterATakeoverIsNotUsed) {
  const auto old = old_writer();
  delay(calls("GET", "/data/"));
  Pending<void> late = old->put(kFragment, parts_of(blocks(2)));
  const auto next = take_over_meanwhile();
  ASSERT_OK(put(*next, kFragment, blocks(3)));
  deliver();
  EXPECT_TRUE(is_fenced(finish(std::move(late))));
  EXPECT_EQ(must(read_all(*next, kFragment)), blocks(3));
}

TEST_F(S3Lease, AListingThatSpansATakeoverIsNotDelivered) {
  const auto old = old_writer();
  delay(&HttpCall::lists);
  auto late = old->list(ObjectKind::catalog, 0);
  const auto next = take_over_meanwhile();
  ASSERT_OK(put(*next, kTable, blocks(1)));
  deliver();
  EXPECT_TRUE(is_fenced(finish(std::move(late))));
}

TEST_F(S3Lease, ADeletionIsNotTriedAgainAfterATakeover) {
  const auto old = old_writer();
  ASSERT_OK(put(*old, kTable, blocks(1)));
  bucket.on(
      calls("POST"),
      [this](const HttpCall&) {
        delayed = true;
        EXPECT_TRUE(comes_true([this] { return delivering.load(); }));
        return s3_error(503, "SlowDown");
      },
      1);
  Pending<void> late = old->remove({kTable});
  const auto next = take_over_meanwhile();
  deliver();
  EXPECT_TRUE(is_fenced(finish(std::move(late))));
  EXPECT_EQ(must(read_all(*next, kTable)), blocks(1));
}

TEST_F(S3Lease, ANameIsNotStoredAgainWhileADeletionMayLand) {
  const auto backend = make_member(connect("lease=1&timeout=3"));
  for (const HttpResponse& no_answer :
       {HttpResponse{504}, HttpResponse{.delivery = HttpResponse::Delivery::dropped},
        HttpResponse{.delivery = HttpResponse::Delivery::never}}) {
    const auto arrival = std::make_shared<std::atomic<Deadline>>();
    bucket.on(
        calls("POST"),
        [=](const HttpCall&) {
          *arrival = Deadline::clock::now();
          return no_answer;
        },
        1);
    ASSERT_OK(finish(backend->remove({kFragment})));
    ASSERT_OK(put(*backend, kFragment, blocks(1)));
    EXPECT_GE(Deadline::clock::now() - arrival->load(), std::chrono::seconds(1));
  }
}

TEST_F(S3Lease, ItIsNotFreedWhileADeletionMayLand) {
  for (const bool is_definite : {true, false}) {
    auto backend = is_definite ? make_member(connect()) : successor();
    bucket.on(calls("POST"), is_definite ? s3_error(503, "SlowDown") : HttpResponse{502}, 1);
    ASSERT_OK(finish(backend->remove({kFragment})));
    ASSERT_OK(put(*backend, kTable, blocks(1)));
    backend.reset();
    EXPECT_EQ(must(s3::decode_record(bucket.objects().at("pool/rcfs-member"))).head.holder == 0, is_definite);
  }
}

TEST(S3OpenDeletions, PastItsLimitItDoubtsEveryKey) {
  s3::OpenDeletions deletions;
  for (std::size_t i = 0; i <= s3::OpenDeletions::kMostRemembered; ++i) {
    EXPECT_FALSE(deletions.may_hit("other"));
    const std::string key = std::to_string(i);
    s3::OpenDeletions::Scope(deletions, {&key, 1}).doubt_until(Deadline::max());
    EXPECT_TRUE(deletions.may_hit(key));
  }
  EXPECT_TRUE(deletions.may_hit("other"));
}

TEST_F(S3Lease, AWriteWhoseFirstTryHadLandedSucceeds) {
  const auto backend = connect();
  std::uint64_t round = 0;
  const auto lose_next_reply = [&] {
    const HttpResponse dropped{.delivery = HttpResponse::Delivery::dropped};
    bucket.on(calls("PUT"), land_and(++round % 2 == 0 ? s3_error(500, "InternalError") : dropped), 1);
  };
  lose_next_reply();
  ASSERT_OK(finish(backend->format()));
  for (std::uint64_t i = 0; i < 2; ++i) {
    lose_next_reply();
    ASSERT_OK(write(*backend, kRoot, 0, blocks(i)));
    lose_next_reply();
    ASSERT_OK(write(*backend, kLog, i * kBlockSize, blocks(i)));
    lose_next_reply();
    ASSERT_OK(put(*backend, kFragment, blocks(i)));
  }
  EXPECT_EQ(must(read_all(*backend, kRoot)), blocks(1));
  EXPECT_EQ(must(read_all(*backend, kLog)), blocks(0) + blocks(1));
  EXPECT_EQ(must(read_all(*backend, kFragment)), blocks(1));
  const Space space = must(finish(backend->probe()));
  EXPECT_EQ(space.total - space.available, 3 * kBlockSize);
}

TEST_F(S3Lease, ItSurvivesAConflictAndAWriteThatFailedButLanded) {
  const auto backend = make_member(connect());
  bucket.on(calls("PUT"), s3_error(409, "ConditionalRequestConflict"), 2);
  ASSERT_OK(write(*backend, kRoot, 0, blocks(1)));
  bucket.on([](const HttpCall& call) { return call.body.contains(blocks(2)); },
            land_and(s3_error(400, "Odd")), 1);
  ASSERT_FALSE(write(*backend, kRoot, 0, blocks(2)));
  ASSERT_OK(write(*backend, kOtherRoot, 0, blocks(3)));
  EXPECT_EQ(must(read_all(*backend, kOtherRoot)), blocks(3));
}

TEST_F(S3Lease, ARecordThatWasRolledBackIsNotBuiltOn) {
  const auto backend = make_member(connect());
  const std::string earlier = bucket.objects().at("pool/rcfs-member");
  ASSERT_OK(write(*backend, kRoot, 0, blocks(1)));
  bucket.store("pool/rcfs-member", earlier);
  EXPECT_TRUE(failed_with(write(*backend, kOtherRoot, 0, blocks(2)), std::errc::io_error, "rolled back"));
}

TEST_F(S3Lease, AServerThatIgnoresAConditionIsRefused) {
  const auto ignore = [this](const std::string& header) {
    bucket.heal();
    bucket.on(calls("PUT"), [this, header](HttpCall call) {
      call.headers.erase(header);
      return bucket.serve(call);
    });
  };
  for (const char* header : {"if-match", "if-none-match"}) {
    ignore(header);
    EXPECT_TRUE(failed_with(finish(connect()->format()), std::errc::not_supported, "ignores If-"));
    EXPECT_TRUE(bucket.objects().empty());
  }
  bucket.heal();
  make_member(connect());
  ignore("if-match");
  const auto backend = connect();
  EXPECT_TRUE(
      failed_with(finish(backend->lock(Access::read_write)), std::errc::not_supported, "ignores If-Match"));
  EXPECT_TRUE(failed_with(write(*backend, kRoot, 0, blocks(1)), std::errc::read_only_file_system));
  EXPECT_OK(finish(backend->lock(Access::read_only)));
  for (const HttpResponse& refusal : {s3_error(501, "NotImplemented"), s3_error(412, "PreconditionFailed")}) {
    bucket.heal();
    bucket.on(calls("PUT"), refusal);
    EXPECT_TRUE(
        failed_with(finish(connect()->lock(Access::read_write)), std::errc::not_supported, "conditional"));
  }
}

}  // namespace
}  // namespace rcfs::test
