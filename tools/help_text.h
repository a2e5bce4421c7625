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
A directory is made if its parent exists. Any mix of kinds works in one pool.

Example:
  rcfs create /mnt/disk{1..6}/pool
  rcfs create --code mbr -k 3 /mnt/disk{1..5}/pool
  rcfs create /dev/sd{b,c} ssh://office/srv/pool{1,2} s3://archive/pool{1,2})"};

inline constexpr Help kMountHelp{
    "Mount a pool, and return once it serves",
    R"(One backend alone stands for the whole pool: the others are looked for where they were last seen.

Mount options:
  ro, rw                    With ro, nothing is written to any backend
  allow_other               Let other users in, subject to permissions
  allow_root                Let root in, beside the user who mounts
  degraded                  Write though half the backends or more are away
  rescue                    Read what survives, though too many backends are lost
  cache=SIZE                Memory for the daemon's caches (128M)
  timeout=SECONDS           A backend that takes longer over one request has failed (30)
  commit=SECONDS            Changes are durable after this long, even without fsync (5)
  spare_after=TIME|never    Rebuild a backend that is away this long into the others' free space (1d)
  manual                    Take nothing back, catch nothing up and resume nothing without a command
  nonempty                  Give no warning if the mountpoint holds files
  hook=PROGRAM              Run this when a disk is lost or back, a repair is done or damage is found
The usual options of mount(8), such as noexec, noatime and nofail, are accepted too. For fstab, see mount.rcfs(8).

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

inline constexpr Help kScrubHelp{"Verify every block and the tree, and mend what can be mended",
                                 R"(An interrupted scrub goes on where it stopped.
Exit status: 0 healthy, 3 still degraded, 1 failed or files damaged.

Example:
  rcfs scrub /srv/data
  rcfs scrub --limit 50M /mnt/disk{1..6}/pool)"};

inline constexpr Help kAddHelp{
    "Add empty backends to a pool",
    R"(What is stored stays where it is; 'rcfs rebalance' spreads it over the new backends too.
To replace a lost backend, use rcfs-repair --onto instead.

Example:
  rcfs add /srv/data --backend /mnt/disk7/pool)"};

inline constexpr Help kRemoveHelp{
    "Move all that a backend holds to the others, and drop it from the pool",
    R"(What it can still read is copied, and the rest is rebuilt. At least n backends must be left.
An interrupted removal goes on with the same command or the next mount; 'rcfs cancel' gives it up.

Example:
  rcfs remove /srv/data --backend /mnt/disk2/pool)"};

inline constexpr Help kRebalanceHelp{
    "Move data until the backends are filled in proportion to their sizes",
    R"(An interrupted rebalance goes on with the same command or the next mount; 'rcfs cancel' gives it up.

Example:
  rcfs rebalance --background --limit 50M /srv/data)"};

inline constexpr Help kRecodeHelp{
    "Change the code or the parity, and write all data again in it",
    R"(What is not given stays, except that a smaller n keeps n-k, and that d follows a new code, n or k.
Without options it finishes an earlier recode, as the next mount does; 'rcfs cancel' gives one up.

Example:
  rcfs recode /srv/data -k 3
  rcfs recode /srv/data --code mbr --dry-run)"};

inline constexpr Help kCancelHelp{
    "End the running job, and give up those that are unfinished",
    R"(A backend that was leaving stays, and data keeps the code and the places that it has by then.

Example:
  rcfs cancel /srv/data)"};

inline constexpr Help kPlanHelp{
    "Compare the codes for a set of disks, and recommend one; needs no pool",
    R"(Each line of a log has a time, a node and 'up' or 'down', or a node and the times when it came up and went down.

Example:
  rcfs plan 6x4TB --losses 2
  rcfs plan 4x8TB 4x2TB --link-speed 1Gbit --svg plan.svg
  rcfs plan 13 --losses 6 --trace microsoft --json
  rcfs plan 10x1TB --log uptime.csv --timeout 12h)"};

inline constexpr Help kServeHelp{"Serve one directory to a pool on another machine; ssh runs this",
                                 R"(It talks on its standard input and output, and opens no port.
To allow a key nothing else, make it that key's forced command in ~/.ssh/authorized_keys.

Example:
  rcfs serve --restrict-to /srv/backends)"};

inline constexpr Help kRepairHelp{
    "Rebuild the lost backends of a pool, and bring the others up to date",
    R"(NEW may be the old path, now empty. An interrupted repair goes on where it stopped.
'rcfs-repair --version' prints the version.
Exit status: 0 healthy, 3 still degraded, 1 failed or files damaged.

Example:
  rcfs-repair /srv/data --onto /mnt/disk7/pool
  rcfs-repair --limit 50M --spare /mnt/disk1/pool)"};

inline constexpr Help kMountHelperHelp{
    "Mount a pool for mount(8), which runs this for the type rcfs",
    R"(SOURCE is 'rcfs:' and the backends, separated by commas. Braces work as in a shell.
'rcfs mount --help' lists the mount options.
Exit status: 0 mounted, 1 wrong usage, 32 failed.

Example, as a line of /etc/fstab:
  rcfs:/mnt/disk{1..6}  /srv/data  rcfs  nofail  0 0)"};

inline constexpr Help kUnmountHelperHelp{"Unmount a pool for umount(8), and wait until all is durable",
                                         "Exit status: 0 unmounted, 1 wrong usage, 32 failed."};

}  // namespace rcfs::tools
