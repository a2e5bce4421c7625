#include "rcfs/fs/pool/members/newcomer.h"

#include <algorithm>
#include <thread>

#include "rcfs/base/log.h"

namespace rcfs {

Result<Member> format_member(const Candidate& candidate, std::span<const Member> others,
                             const Environment& environment) {
  Member member;
  member.backend = candidate.backend;
  if (candidate.to_erase) {
    RCFS_TRY(member.backend->erase().wait(deadline_in(environment)));
    log_event(Severity::notice,
              fmt::format("{} held {}, and has been erased", candidate.name(), candidate.survey->found));
  }
  RCFS_TRY(member.backend->format().wait(deadline_in(environment)));
  const Result<Survey> survey = member.backend->survey().wait(deadline_in(environment));
  if (!survey) {
    unformat_members({&member, 1}, environment);
    return std::unexpected(survey.error());
  }
  member.attach(candidate.backend, *survey);
  const auto is_taken = [&](const Member& other) { return other.entry.id == member.entry.id; };
  while (member.entry.id == kNoMember || std::ranges::any_of(others, is_taken)) {
    member.entry.id = MemberId(static_cast<std::uint32_t>(environment.random()));
  }
  return member;
}

void unformat_members(std::span<const Member> members, const Environment& environment) {
  for (const Member& member : members) {
    if (const Status undone = member.backend->unformat().wait(deadline_in(environment)); !undone) {
      log_event(Severity::warning, fmt::format("could not be emptied again: {}", describe(undone.error())));
    }
  }
}

std::function<bool()> brief_wait(const Environment& environment) {
  return [left = environment.threads ? 100 : 0]() mutable {
    if (left-- <= 0) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    return true;
  };
}

Status lock_backend(Backend& backend, Access access, const std::function<bool()>& wait,
                    const Environment& environment) {
  while (true) {
    Status locked = backend.lock(access).wait(deadline_in(environment));
    if (locked || locked.error().code != std::errc::device_or_resource_busy) return locked;
    if (!wait || !wait()) {
      return fail(
          std::errc::device_or_resource_busy,
          "{}: the pool is in use by a mount or another rcfs command. Unmount it, or wait for that to end",
          backend.location());
    }
  }
}

}  // namespace rcfs
