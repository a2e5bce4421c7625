#include "rcfs/backends/ssh/served_directory.h"

#include "rcfs/backends/directory/directory_backend.h"
#include "rcfs/backends/ssh/confinement.h"

namespace rcfs::ssh {
namespace {

// The client has the timeouts. The lock must last for as long as a write may still land.
template <typename T>
Result<T> see_through(Pending<T> pending) {
  return pending.wait(Deadline::max());
}

Result<SshAnswer> acknowledge(Pending<void> pending) {
  RCFS_TRY(see_through(std::move(pending)));
  return SshAnswer{};
}

}  // namespace

Result<ServedDirectory> ServedDirectory::open(const std::string& asked, const ServeOptions& options) {
  ServedDirectory served;
  served.options_ = &options;
  served.path_ = RCFS_TRY(confine(asked, options.restrict_to));
  while (served.path_.size() > 1 && served.path_.ends_with('/')) served.path_.pop_back();
  served.backend_ = RCFS_TRY(make_directory_backend(served.path_));
  return served;
}

void ServedDirectory::strip_path(Error& error) const {
  if (error.message.starts_with(path_)) error.message.erase(0, path_.size());
}

Result<SshAnswer> ServedDirectory::perform(const SshCall& call) && {
  Result<SshAnswer> outcome = dispatch(call);
  if (!outcome) strip_path(outcome.error());
  return outcome;
}

Result<SshAnswer> ServedDirectory::dispatch(const SshCall& call) {
  if (!options_->restrict_to.empty()) RCFS_TRY(check_still_confined(path_));
  SshAnswer answer;
  switch (call.verb) {
    case Verb::survey:
      answer.survey = RCFS_TRY(see_through(backend_->survey()));
      answer.machine = this_machine();
      return answer;
    case Verb::lock:
      return acknowledge(backend_->lock(call.access));
    case Verb::format:
      return acknowledge(backend_->format());
    case Verb::unformat:
      return acknowledge(backend_->unformat());
    case Verb::read:
      return read(call);
    case Verb::compute:
      return compute(call);
    case Verb::put:
      return acknowledge(backend_->put(call.name, call.body));
    case Verb::write:
      return acknowledge(backend_->write(call.name, call.offset, call.body));
    case Verb::remove:
      return acknowledge(backend_->remove(call.names));
    case Verb::list:
      answer.names = RCFS_TRY(see_through(backend_->list(call.kind, call.shard)));
      if (answer.names.size() <= kMostItems) return answer;
      return fail(std::errc::value_too_large, "one of its folders holds more than {} objects", kMostItems);
    case Verb::probe:
      answer.space = RCFS_TRY(see_through(backend_->probe()));
      return answer;
    case Verb::settle: {
      // It can take long, and must not keep the lock from the next client.
      Pending<void> settling = backend_->settle();
      backend_.reset();
      return acknowledge(std::move(settling));
    }
    case Verb::open:
      break;
  }
  return fail(std::errc::invalid_argument, "a connection serves one directory");
}

Result<SshAnswer> ServedDirectory::read(const SshCall& call) {
  std::uint64_t size = 0;
  for (const SshCall::Span& span : call.spans) size += span.size;
  const Buffer memory = Buffer::allocate(size);
  std::vector<ReadRange> ranges;
  ranges.reserve(call.spans.size());
  for (std::uint64_t at = 0; const SshCall::Span& span : call.spans) {
    ranges.push_back({span.offset, memory.slice(at, span.size)});
    at += span.size;
  }
  SshAnswer answer;
  answer.filled = RCFS_TRY(see_through(backend_->read(call.name, ranges)));
  for (std::size_t i = 0; i < ranges.size(); ++i) {
    Result<std::size_t>& filled = answer.filled[i];
    filled ? answer.body.push_back(ranges[i].into.slice(0, *filled)) : strip_path(filled.error());
  }
  return answer;
}

Result<SshAnswer> ServedDirectory::compute(const SshCall& call) {
  if (!options_->follow) return fail(std::errc::not_supported, "it cannot compute");
  const Buffer result = RCFS_TRY(options_->follow(*backend_, call.name, call.recipe));
  if (result.size() == call.size) return SshAnswer{.body = {result}};
  return fail(std::errc::invalid_argument, "the recipe yields {} bytes, not {}", result.size(), call.size);
}

}  // namespace rcfs::ssh
