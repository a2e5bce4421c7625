# Completion of rcfs and rcfs-repair for bash-completion.
# shellcheck shell=bash

# The second argument is a start of the current word that stays. Readline replaces only what follows its last "=".
_rcfs_offer() {
  local kept=${2-}
  mapfile -t COMPREPLY < <(compgen -P "${kept##*=}" -W "$1" -- "${cur#"$kept"}")
}

_rcfs_options() {
  local job="--limit --background --json" code="--code -n -k -d --point"
  case $1 in
    create) echo "$code --force" ;;
    mount) echo "-f --foreground -o --options" ;;
    status) echo "--json --prometheus" ;;
    scrub) echo "$job" ;;
    repair) echo "$job --dry-run --onto --spare --force --version" ;;
    add) echo "$job --dry-run --backend --force" ;;
    remove) echo "$job --dry-run --backend" ;;
    rebalance) echo "$job --dry-run" ;;
    recode) echo "$job --dry-run $code" ;;
    cancel) echo "--json" ;;
    serve) echo "--restrict-to" ;;
    plan)
      echo "--losses -n -k -d --disk-speed --link-speed --rebuild-within -f --failure-rate -a --availability"
      echo "--trace --log --timeout --dates --svg --chart --helpers-combine --json"
      ;;
  esac
}

_rcfs_mount_options() {
  local earlier=
  [[ $cur != *,* ]] || earlier=${cur%,*},
  _rcfs_offer "ro rw allow_other allow_root degraded rescue cache= timeout= commit= spare_after= manual nonempty hook=" \
    "$earlier"
  compopt -o nospace 2>/dev/null
}

_rcfs_mountpoints() {
  local escaped mountpoint
  while read -r escaped; do
    printf -v mountpoint %b "$escaped"
    [[ $mountpoint != "$cur"* ]] || COMPREPLY+=("$mountpoint")
  done < <(findmnt --raw --noheadings --types fuse.rcfs --output TARGET)
  compopt -o filenames 2>/dev/null
}

_rcfs() {
  # shellcheck disable=SC2034 # _init_completion sets them
  local cur prev words cword split verb
  local verbs="create mount unmount status scrub add remove rebalance recode cancel plan serve"
  _init_completion -s || return

  if [[ ${words[0]##*/} == rcfs-repair ]]; then
    verb=repair
  elif ((cword == 1)) || [[ ${words[1]} == help ]]; then
    [[ $cur != -* ]] || verbs="--help --version"
    _rcfs_offer "$verbs"
    return
  else
    verb=${words[1]/#umount/unmount}
  fi

  case $verb:$prev in
    *:--code) _rcfs_offer "msr mbr rs mirror hybrid functional" ;;
    mount:-o | mount:--options) _rcfs_mount_options ;;
    plan:--trace) _rcfs_offer "planetlab microsoft skype gnutella" ;;
    plan:--dates) _rcfs_offer "dmy mdy" ;;
    plan:--chart) _rcfs_offer "tradeoff availability both" ;;
    *:--onto | *:--backend | plan:--log | plan:--svg) _filedir ;;
    serve:--restrict-to) _filedir -d ;;
    *:-[nkd] | *:--point | *:--limit) ;;
    *)
      if [[ $cur == -* ]]; then
        _rcfs_offer "$(_rcfs_options "$verb") -h --help"
      elif [[ $verb != plan && $verb != serve ]]; then
        # A backend may be a block device, so any file will do.
        [[ $verb == create || $verb == mount ]] || _rcfs_mountpoints
        ((${#COMPREPLY[@]})) || [[ $verb == unmount ]] || _filedir
      fi
      ;;
  esac
}

complete -F _rcfs rcfs rcfs-repair
