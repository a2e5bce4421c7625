// Each field of a request is "name=value". Only the names of lists may repeat.
#include "rcfs/tools/job_request.h"

#include <algorithm>
#include <climits>
#include <set>

#include "rcfs/tools/units.h"

namespace rcfs::tools {
namespace {

std::unexpected<Error> refuse(std::string_view reason) {
  return fail(std::errc::invalid_argument, "{}", reason);
}

Result<bool> parse_flag(std::string_view text) {
  if (text != "0" && text != "1") return refuse("it must be 0 or 1");
  return text == "1";
}

Result<std::string> parse_location(std::string_view text) {
  if (text.size() >= PATH_MAX) return refuse("the path is too long");
  if (!text.starts_with('/') && is_path(text)) return refuse("the path is not absolute");
  return std::string(text);
}

Status set_field(JobRequest& request, std::string_view name, std::string_view value) {
  if (name == "kind") {
    request.kind = RCFS_TRY(parse_job_kind(value));
  } else if (name == "json") {
    request.format = RCFS_TRY(parse_flag(value)) ? Format::json : Format::text;
  } else if (name == "dry_run") {
    request.dry_run = RCFS_TRY(parse_flag(value));
  } else if (name == "background") {
    request.background = RCFS_TRY(parse_flag(value));
  } else if (name == "spare") {
    request.spare = RCFS_TRY(parse_flag(value));
  } else if (name == "force") {
    request.force = RCFS_TRY(parse_flag(value));
  } else if (name == "limit") {
    request.rate_limit = RCFS_TRY(parse_number(value));
  } else if (name == "backend") {
    request.backends.push_back(is_backend_id(value) ? std::string(value) : RCFS_TRY(parse_location(value)));
  } else if (name == "look_in") {
    request.look_in.push_back(RCFS_TRY(parse_location(value)));
  } else if (name == "mountpoint") {
    request.mountpoint = RCFS_TRY(parse_location(value));
  } else if (name == "code") {
    request.code.kind = RCFS_TRY(codec::parse_code_kind(value));
  } else if (name == "n") {
    request.code.n = RCFS_TRY(parse_count(value));
  } else if (name == "k") {
    request.code.k = RCFS_TRY(parse_count(value));
  } else if (name == "d") {
    request.code.d = RCFS_TRY(parse_count(value));
  } else if (name == "point") {
    request.code.point = RCFS_TRY(parse_count(value));
  } else {
    return refuse("there is no such field");
  }
  return {};
}

Result<JobRequest> parse_fields(const Message& fields) {
  JobRequest request;
  std::set<std::string_view> seen;
  for (const std::string_view field : fields) {
    const std::size_t equals = field.find('=');
    if (equals == std::string_view::npos) return refuse("a field has no value");
    const std::string_view name = field.substr(0, equals);
    const bool is_list = name == "backend" || name == "look_in";
    const Status set = seen.insert(name).second || is_list
                           ? set_field(request, name, field.substr(equals + 1))
                           : refuse("it is given more than once");
    if (!set) return fail(std::errc::invalid_argument, "{:.40}: {:.200}", name, describe(set.error()));
  }
  if (!seen.contains("kind")) return refuse("it names no job");
  RCFS_TRY(validate(request));
  if (request.kind != JobKind::remove && std::ranges::any_of(request.backends, is_backend_id)) {
    return refuse("only a remove takes ids");
  }
  return request;
}

}  // namespace

Status validate(const JobRequest& request) {
  using enum JobKind;
  const JobKind kind = request.kind;
  const bool needs_backends = kind == add || kind == remove;
  const CodeChoice& code = request.code;
  if (needs_backends && request.backends.empty()) return refuse("name a backend with --backend");
  if (!needs_backends && kind != repair && !request.backends.empty()) {
    return refuse("this job takes no backends of its own");
  }
  if (std::max(request.backends.size(), request.look_in.size()) > kMaxMembers) {
    return fail(std::errc::invalid_argument, "a pool has at most {} backends", kMaxMembers);
  }
  if (kind != repair && (request.spare || !request.look_in.empty())) {
    return refuse("only a repair spares backends, or looks for them");
  }
  if (kind != recode && (code.kind || code.n || code.k || code.d || code.point))
    return refuse("only a recode takes a code");
  if (request.force && (request.backends.empty() || kind == remove))
    return refuse("--force is for a new backend, and none is named");
  if (request.dry_run && kind == scrub) return refuse("a scrub has no dry run");
  if (request.dry_run && request.background) return refuse("give --dry-run or --background, not both");
  return {};
}

Message encode(const JobRequest& request) {
  Message fields;
  const auto put = [&](std::string_view name, const auto& value) {
    fields.push_back(fmt::format("{}={}", name, value));
  };
  put("kind", name_of(request.kind));
  put("json", int{request.format == Format::json});
  put("dry_run", int{request.dry_run});
  put("background", int{request.background});
  put("spare", int{request.spare});
  put("force", int{request.force});
  put("limit", request.rate_limit);
  for (const std::string& backend : request.backends) put("backend", backend);
  for (const std::string& place : request.look_in) put("look_in", place);
  if (!request.mountpoint.empty()) put("mountpoint", request.mountpoint);
  if (request.code.kind) put("code", name_of(*request.code.kind));
  if (request.code.n) put("n", *request.code.n);
  if (request.code.k) put("k", *request.code.k);
  if (request.code.d) put("d", *request.code.d);
  if (request.code.point) put("point", *request.code.point);
  return fields;
}

Result<JobRequest> decode_job_request(const Message& fields) {
  Result<JobRequest> request = parse_fields(fields);
  if (request) return request;
  return fail(std::errc::bad_message, "its daemon cannot use this request ({})", describe(request.error()));
}

Result<JobKind> parse_job_kind(std::string_view name) {
  for (const JobKind kind : kJobKinds) {
    if (name == name_of(kind)) return kind;
  }
  return refuse("there is no such job");
}

bool is_backend_id(std::string_view word) { return parse_count(word).has_value(); }

}  // namespace rcfs::tools
