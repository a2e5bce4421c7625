#pragma once

namespace rcfs::fuse {

// What the kernel enforces for a mount.
struct MountFlags {
  bool read_only = false;
  bool allow_other = false;
  bool allow_root = false;
  bool devices = false;
  bool setuid = false;
  bool executables = true;
  bool synchronous = false;
  bool synchronous_names = false;  // `synchronous` implies it
};

}  // namespace rcfs::fuse
