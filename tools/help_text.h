// What --help says beside the list of options.
#pragma once

namespace rcfs::tools {

struct Help {
  const char* summary;
  const char* details;
};

inline constexpr Help kRcfsHelp{
    "A filesystem that spreads files over several disks, and rebuilds a lost one cheaply",
    R"('rcfs COMMAND --help' has the details, and 'rcfs --version' the version.
A lost backend is rebuilt by rcfs-repair.

Exit status: 0 done or healthy, 1 failed or data lost, 2 wrong usage, 3 done but degraded.

Example:
  rcfs create /mnt/disk{1..6}/pool
  rcfs mount /mnt/disk{1..6}/pool /srv/data
  rcfs status /srv/data
  rcfs unmount /srv/data)"};

inline constexpr Help kCreateHelp{
    "Make a pool on empty backends",
    R"(By default a pool survives the loss of 1 backend up to n = 3, of 2 up to n = 8, and then of 3.

Example:
  rcfs create /mnt/disk{1..6}/pool
  rcfs create --code mbr -k 3 /mnt/disk{1..5}/pool)"};

inline constexpr Help kMountHelp{
    "Mount a pool, and return once it serves",
    R"(One backend alone stands for the whole pool: the others are looked for where they were last seen.

Mount options:
  ro, rw                    With ro, nothing is written to any backend
  allow_other               Let other users in, subject to permissions
  degraded                  Write though half the backends or more are away
  rescue                    Read what survives, though too many backends are lost
  cache=SIZE                Memory for the daemon's caches (128M)
  timeout=SECONDS           A backend that takes longer over one request has failed (30)
  commit=SECONDS            Changes are durable after this long, even without fsync (5)
The usual options of mount(8), such as noexec, noatime and nofail, are accepted too.

Example:
  rcfs mount -o allow_other,cache=512M /mnt/disk{1..6}/pool /srv/data)"};

inline constexpr Help kUnmountHelp{
    "Unmount a pool, and return once all is durable and the disks may be pulled",
    R"(It also clears a mountpoint whose daemon was killed.

Example:
  rcfs unmount /srv/data)"};

inline constexpr Help kStatusHelp{"Show the health of a pool, and what to do next",
                                  R"(Exit status: 0 healthy, 3 degraded, 1 damaged or unavailable.

Example:
  rcfs status /srv/data
  rcfs status --json /mnt/disk1/pool)"};

inline constexpr Help kScrubHelp{
    "Verify every block and the tree of an unmounted pool, and mend what can be mended",
    R"(An interrupted scrub goes on where it stopped.
Exit status: 0 healthy, 3 still degraded, 1 failed or files damaged.

Example:
  rcfs scrub /mnt/disk{1..6}/pool)"};

inline constexpr Help kRepairHelp{
    "Rebuild the lost backends of an unmounted pool, and bring the others up to date",
    R"(NEW may be the old path, now empty. An interrupted repair goes on where it stopped.
'rcfs-repair --version' prints the version.
Exit status: 0 healthy, 3 still degraded, 1 failed or files damaged.

Example:
  rcfs-repair /mnt/disk1/pool --onto /mnt/disk7/pool
  rcfs-repair --limit 50M --spare /mnt/disk1/pool)"};

}  // namespace rcfs::tools
