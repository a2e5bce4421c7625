#pragma once

#include "rcfs/fs/pool/commit/frame.h"
#include "rcfs/fs/pool/stripes/stripe_store.h"

namespace rcfs {

std::vector<StoredObject> objects_of(const JournalLog& log);

// Appends frames to one log on all its members. One thread at a time.
class JournalWriter {
 public:
  JournalWriter(Members& members, JournalLog log);

  [[nodiscard]] const JournalLog& log() const { return log_; }
  [[nodiscard]] std::uint64_t size() const { return end_.value; }
  [[nodiscard]] std::uint64_t frames() const { return link_.sequence; }

  [[nodiscard]] EncodedFrame encode(const Changes& changes, const PayloadRun& payload) const {
    return encode_frame(link_, changes, payload);
  }

  // Success means durable on every member. After a failure the log takes no more frames, and a root must
  // replace it.
  Status append(const EncodedFrame& frame);

 private:
  Members* members_;
  JournalLog log_;
  FrameLink link_;
  ObjectOffset end_;
  bool broken_ = false;
};

}  // namespace rcfs
