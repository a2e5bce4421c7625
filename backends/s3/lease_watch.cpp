#include "rcfs/backends/s3/lease_watch.h"

#include "rcfs/base/log.h"

namespace rcfs::s3 {

Result<std::optional<Glimpse>> LeaseWatch::look() {
  std::optional<Glimpse> glimpse = RCFS_TRY(object_.look());
  if (glimpse && !(seen_ && seen_->is_same_write(glimpse->head))) {
    seen_to_change_ = seen_.has_value();
    seen_ = glimpse->head;
    seen_since_ = Deadline::clock::now();
  }
  return glimpse;
}

Result<std::optional<RecordHead>> LeaseWatch::await_vacancy(Access access) {
  constexpr int kLooksInTerm = 40;
  bool announced = false;
  while (true) {
    const Deadline asked = Deadline::clock::now();
    const std::optional<Glimpse> glimpse = RCFS_TRY(look());
    if (!glimpse) return std::nullopt;
    const RecordHead& head = glimpse->head;
    const auto unchanged = asked - seen_since_;
    if (head.holder == 0 || head.holder == self_ || unchanged >= head.term) return head;
    // A reader leaves a lapsed lease in place, so each one would wait anew. It can harm nobody, and so may
    // take the server's word for the record's age.
    if (access == Access::read_only && glimpse->age > head.term + std::chrono::seconds(1)) return head;
    if (unchanged < head.term / 2 && seen_to_change_) return fail_held(head);
    if (unchanged >= head.term / 2 && !std::exchange(announced, true)) {
      log_event(Severity::notice,
                fmt::format("{}: its last writer, {}, did not close it; waiting {} s for that lease to lapse",
                            client_.name(), head.holder_name,
                            std::chrono::ceil<std::chrono::seconds>(head.term - unchanged).count()));
    }
    RCFS_TRY(client_.pause(std::chrono::nanoseconds(head.term) / kLooksInTerm));
  }
}

std::unexpected<Error> LeaseWatch::fail_held(const RecordHead& head) const {
  return fail(std::errc::device_or_resource_busy,
              "{}: in use by {}; unmount it there, or wait for that to end", client_.name(),
              head.holder_name.empty() ? "another writer" : head.holder_name);
}

}  // namespace rcfs::s3
