#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "rcfs/base/error.h"

namespace rcfs {

inline constexpr std::string_view kAccessAcl = "system.posix_acl_access";
inline constexpr std::string_view kDefaultAcl = "system.posix_acl_default";

// A POSIX ACL, in the encoding of Linux's extended attributes. Modes here are the nine rwx bits.
class Acl {
 public:
  // Takes untrusted bytes. EINVAL unless the entries are complete and in order; EOPNOTSUPP for another
  // version. No bytes, or no entries, give an empty ACL, which stands for none.
  static Result<Acl> decode(std::string_view bytes);
  [[nodiscard]] std::string encode() const;

  [[nodiscard]] bool empty() const { return entries_.empty(); }
  // Whether it says more than a mode can.
  [[nodiscard]] bool is_extended() const { return entries_.size() > 3; }

  // The group's bits are those of the mask, where there is one. Neither may be called on an empty ACL.
  [[nodiscard]] std::uint32_t mode() const;
  void set_mode(std::uint32_t mode);

 private:
  struct Rule {
    std::uint16_t tag = 0;
    std::uint16_t permissions = 0;
    std::uint32_t id = 0;
  };

  [[nodiscard]] bool is_valid() const;

  std::vector<Rule> entries_;
};

}  // namespace rcfs
