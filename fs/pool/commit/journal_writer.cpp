#include "rcfs/fs/pool/commit/journal_writer.h"

namespace rcfs {

std::vector<StoredObject> objects_of(const JournalLog& log) {
  std::vector<StoredObject> objects;
  objects.reserve(log.members.size());
  for (const MemberId member : log.members) objects.push_back({member, log.object()});
  return objects;
}

JournalWriter::JournalWriter(Members& members, JournalLog log)
    : members_(&members), log_(std::move(log)), link_{.seed = log_.seed} {
  RCFS_CHECK(!log_.members.empty());
}

Status JournalWriter::append(const EncodedFrame& frame) {
  RCFS_CHECK(!broken_ && frame.header.link.sequence == link_.sequence);
  std::vector<Pending<void>> writes;
  for (const MemberId member : log_.members) {
    const Members::Link link = members_->link(member);
    writes.push_back(link.online ? link.backend->write(log_.object(), end_, {frame.bytes})
                                 : Pending<void>::finished(fail(std::errc::io_error, "it is out of reach")));
  }
  const Deadline deadline = members_->deadline();
  Status outcome;
  for (std::size_t i = 0; i < writes.size(); ++i) {
    Status written = writes[i].wait(deadline);
    members_->wrote(log_.members[i], frame.bytes.size(), written, /*to_journal=*/true);
    if (!written) outcome = std::move(written);
  }
  broken_ = !outcome;
  if (outcome) {
    link_ = frame.header.next_link();
    end_ += frame.bytes.size();
  }
  return outcome;
}

}  // namespace rcfs
