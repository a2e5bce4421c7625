#include "rcfs/backends/ssh/answer.h"

#include <unistd.h>

#include <algorithm>
#include <climits>
#include <fstream>

#include "rcfs/base/hash.h"
#include "rcfs/base/text.h"

namespace rcfs::ssh {
namespace {

using enum std::errc;

// A code travels as its place here, since the numbers differ among processors. Any other becomes the first.
constexpr std::array kWireCodes{io_error,
                                no_such_file_or_directory,
                                no_such_device,
                                no_space_on_device,
                                device_or_resource_busy,
                                resource_unavailable_try_again,
                                read_only_file_system,
                                permission_denied,
                                operation_not_permitted,
                                directory_not_empty,
                                not_a_directory,
                                filename_too_long,
                                invalid_argument,
                                not_supported,
                                bad_message,
                                timed_out};
constexpr std::size_t kLongestErrorText = 2 * kKiB;
constexpr std::size_t kLongestLabel = 256;

void write_error(WireWriter& writer, const Error& error) {
  const auto place = static_cast<std::size_t>(std::ranges::find(kWireCodes, error.code) - kWireCodes.begin());
  writer.number(place % kWireCodes.size()).text(describe(error).substr(0, kLongestErrorText));
}

std::string read_label(WireReader& reader, std::size_t longest = kLongestLabel) {
  const std::string_view text = reader.text();
  reader.require(text.size() <= longest);
  return printable(text.substr(0, longest));
}

std::unexpected<Error> read_error(WireReader& reader) {
  const std::errc code = kWireCodes.at(reader.number(kWireCodes.size() - 1));
  return std::unexpected(Error{code, read_label(reader, kLongestErrorText)});
}

void write_survey(WireWriter& writer, const SshAnswer& answer) {
  const Survey& survey = answer.survey;
  writer.number(static_cast<std::uint64_t>(survey.contents)).text(survey.canonical_location);
  writer.text(survey.identity).text(survey.device).text(survey.disk).text(answer.machine);
}

void read_survey(WireReader& reader, SshAnswer& answer) {
  Survey& survey = answer.survey;
  survey.contents =
      static_cast<Survey::Contents>(reader.number(static_cast<std::uint64_t>(Survey::Contents::member)));
  const std::string& path = survey.canonical_location = reader.text();
  // Without its slash it would go on with the host's name, in a location that the pool keeps.
  reader.require(path.starts_with('/') && path.size() < PATH_MAX && !path.contains('\0'));
  for (std::string* label : {&survey.identity, &survey.device, &survey.disk, &answer.machine})
    *label = read_label(reader);
}

void write_filled(WireWriter& writer, const ReadResults& filled) {
  bool has_failed = false;
  for (const Result<std::size_t>& range : filled) {
    writer.number(range ? *range + 1 : 0);
    if (!range && !std::exchange(has_failed, true)) write_error(writer, range.error());
  }
}

// Yields the bytes in all. Only the first range that failed gets the text, so that none is multiplied.
std::uint64_t read_filled(WireReader& reader, const SshCall& call, ReadResults& filled) {
  std::uint64_t bytes = 0;
  std::optional<std::errc> failure;
  for (const SshCall::Span& span : call.spans) {
    if (const std::uint64_t number = reader.number(span.size + 1); number > 0) {
      filled.emplace_back(number - 1);
      bytes += number - 1;
    } else {
      failure = filled.emplace_back(failure ? fail(*failure) : read_error(reader)).error().code;
    }
  }
  return bytes;
}

}  // namespace

std::string this_machine() {
  std::string name;
  if (!std::getline(std::ifstream("/proc/sys/kernel/random/boot_id"), name)) {
    name.resize(HOST_NAME_MAX + 1);
    ::gethostname(name.data(), name.size());
  }
  return fmt::format("{:016x}", hash_bytes(as_bytes(name)));
}

Parcel encode_answer(const SshCall& call, const Result<SshAnswer>& outcome) {
  WireWriter writer;
  writer.number(call.id).number(outcome ? 1 : 0);
  if (!outcome) {
    write_error(writer, outcome.error());
    return {call.track(), writer.take(), {}, {}};
  }
  if (call.verb == Verb::survey) write_survey(writer, *outcome);
  if (call.verb == Verb::read) write_filled(writer, outcome->filled);
  if (call.verb == Verb::list) write_names(writer, outcome->names);
  if (call.verb == Verb::probe) writer.number(outcome->space.total).number(outcome->space.available);
  return {call.track(), writer.take(), outcome->body, {}};
}

std::uint64_t answered_id(const Parcel& parcel) { return WireReader(parcel.head).number(); }

Result<Result<SshAnswer>> decode_answer(const SshCall& call, Parcel parcel) {
  WireReader reader(parcel.head);
  reader.require(reader.number() == call.id && parcel.track == call.track());
  Result<SshAnswer> outcome;
  std::uint64_t body_size = 0;
  if (reader.number(1) == 0) {
    outcome = read_error(reader);
  } else if (call.verb == Verb::survey) {
    read_survey(reader, *outcome);
  } else if (call.verb == Verb::read) {
    body_size = read_filled(reader, call, outcome->filled);
  } else if (call.verb == Verb::compute) {
    body_size = call.size;
  } else if (call.verb == Verb::list) {
    outcome->names = read_names(reader);
    for (const ObjectName& name : outcome->names)
      reader.require(name.kind == call.kind && list_shard(name) == call.shard);
  } else if (call.verb == Verb::probe) {
    outcome->space = {reader.number(), reader.number()};
  }
  reader.require(size_of(parcel.body) == body_size);
  RCFS_TRY(reader.finish("answer from the other side"));
  if (outcome) outcome->body = std::move(parcel.body);
  return Result<Result<SshAnswer>>(std::in_place, std::move(outcome));
}

}  // namespace rcfs::ssh
