#!/bin/bash
# What the scripts here share. Each takes the build directory as its first argument.
# shellcheck disable=SC2034 # they use these variables
set -Eeuo pipefail
export LC_ALL=C
here=$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")
project=${here%/tests/shipping}
build=$(readlink -f -- "${1:?give the build directory}")
arguments=("$@")

step() { echo "== $*"; }
fail() { echo "FAILED: $*" >&2 && exit 1; }
trap '((BASH_SUBSHELL)) || echo "FAILED at ${BASH_SOURCE[0]}:$LINENO: $BASH_COMMAND" >&2' ERR

# exits STATUS COMMAND...: leaves all that it printed in $said.
exits() {
  local status=0
  said=$("${@:2}" 2>&1) || status=$?
  ((status == $1)) || fail "${*:2} exited with $status, not $1: $said"
}

# says TEXT...: of the last `exits`.
says() {
  local text
  for text; do [[ $said == *"$text"* ]] || fail "'$text' is not in: $said"; done
}

same() { [[ $1 == "$2" ]] || fail "${3:-these differ}:"$'\n'"$1"$'\n'"-- expected --"$'\n'"$2"; }

eventually() {
  local deadline=$((SECONDS + 60))
  until "$@"; do
    ((SECONDS < deadline)) || fail "it never happened: $*"
    sleep 0.05
  done
}

make_scratch() {
  scratch=$(mktemp -d)
  chmod 755 "$scratch"
  trap 'rm -rf --one-file-system -- "$scratch"' EXIT
}

install_programs() {
  prefix=$scratch/$1
  cmake --install "$build" --component programs --prefix "$prefix" >"$scratch/install.log"
  PATH=$prefix/bin:$PATH
}

# Starts the script again as the first process of a machine of its own, so that nothing outlives it. There, rcfs
# is installed, fstab is $fstab, and /dev, /run, /mnt, /srv and /media are new.
enter_own_machine() {
  if [[ -z ${RCFS_SHIPPING_SCRATCH-} ]]; then
    make_scratch
    install_programs prefix
    # The project may lie in one of the folders that are covered.
    mkdir "$scratch/project"
    cp -r -- "$project"/{README.md,docs} "$scratch/project"
    RCFS_SHIPPING_SCRATCH=$scratch unshare --mount --net --pid --fork --kill-child --mount-proc "$0" "${arguments[@]}"
    exit
  fi
  scratch=$RCFS_SHIPPING_SCRATCH prefix=$RCFS_SHIPPING_SCRATCH/prefix fstab=$RCFS_SHIPPING_SCRATCH/fstab
  cd "$scratch"
  mkdir sbin dev outer-dev
  mount -n --bind /dev outer-dev
  ln -s "$prefix"/sbin/*mount.*rcfs sbin/
  mount -n -t overlay -o "lowerdir=$scratch/sbin:$(readlink -f /sbin)" overlay /sbin
  mount -n -t tmpfs -o mode=755 tmpfs dev
  cp -a /dev/{null,zero,urandom,fuse,fd,stdin,stdout,stderr} dev/
  chmod 666 dev/fuse
  mount -n --move dev /dev
  local folder
  for folder in /run /mnt /srv /media; do mount -n -t tmpfs -o mode=755 tmpfs "$folder"; done
  mkdir /srv/pool
  : >"$fstab"
  export LIBMOUNT_FSTAB=$fstab
  head -c 3M /dev/urandom >"$scratch/data"
}

# Puts an empty filesystem at each path, in place of the one that is there.
new_disks() {
  local disk
  for disk; do
    ! mountpoint -q "$disk" || pull_disks "$disk"
    mkdir -p "$disk"
    mount -t tmpfs -o size=256M,mode=755 tmpfs "$disk"
  done
}

pull_disks() { umount --lazy "$@"; }

# From here on a disk is a link to a bare loop device, which goes when this shell and the daemons have let go of it.
use_bare_disks() {
  declare -gA descriptor_of
  # shellcheck disable=SC2317 # they replace the two above
  new_disks() {
    local disk image loop descriptor
    for disk; do
      [[ ! -L $disk ]] || pull_disks "$disk"
      image=$(mktemp -p "$scratch")
      truncate -s 128M "$image"
      # shellcheck disable=SC2016
      loop=$(unshare --mount sh -c 'mount -n --bind outer-dev /dev && losetup --find --show "$0"' "$image")
      cp -a "outer-dev/${loop#/dev/}" "$loop"
      exec {descriptor}<"$loop"
      losetup --detach "$loop"
      descriptor_of[$loop]=$descriptor
      ln -s "$loop" "$disk"
    done
  }
  # As when a disk dies: its names go, and all I/O fails for those who have it open.
  # shellcheck disable=SC2317
  pull_disks() {
    local disk loop descriptor
    for disk; do
      loop=$(readlink "$disk")
      truncate -s 0 "$(<"/sys/block/${loop#/dev/}/loop/backing_file")"
      losetup --set-capacity "$loop"
      rm "$disk" "$loop"
      descriptor=${descriptor_of[$loop]}
      exec {descriptor}<&-
    done
  }
}

pool_is_mounted() { findmnt --types fuse.rcfs /srv/pool >/dev/null; }
holds_data() { cmp "$scratch/data" /srv/pool/data; }

# The process ids of the daemons, which are all this machine's own.
daemons() {
  local process
  for process in /proc/[0-9]*; do
    [[ ! $process/exe -ef $prefix/bin/rcfs ]] || [[ $(readlink "$process/fd/1") != /dev/null ]] || echo "${process#/proc/}"
  done
}
no_daemon_is_left() { [[ -z $(daemons) ]]; }

# Appends each message for syslog to $syslog, as a line.
start_syslog() {
  syslog=$scratch/syslog
  # shellcheck disable=SC2016
  perl -MSocket -e '$| = 1; socket(S, AF_UNIX, SOCK_DGRAM, 0) && bind(S, sockaddr_un("/dev/log")) or die $!;
                    print "$line\n" while defined recv(S, $line, 65536, 0)' >>"$syslog" &
  eventually test -S /dev/log
}
