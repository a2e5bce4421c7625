#include "rcfs/tests/mount/json.h"

#include <nlohmann/json.hpp>

#include <stdexcept>

namespace rcfs::test {

void Json::add(const std::string& path, const auto& value) {
  if (value.is_string()) texts_[path] = value;
  if (value.is_number_unsigned()) numbers_[path] = value;
  if (value.is_number()) reals_[path] = value;
  if (value.is_boolean()) flags_[path] = value;
  if (value.is_array()) lengths_[path] = value.size();
  if (!value.is_structured()) return;
  for (const auto& item : value.items())
    add(path.empty() ? item.key() : path + "/" + item.key(), item.value());
}

Json::Json(const std::string& text) {
  const nlohmann::json object = nlohmann::json::parse(text);
  if (!object.is_object()) throw std::runtime_error("not a JSON object: " + text);
  add("", object);
}

}  // namespace rcfs::test
