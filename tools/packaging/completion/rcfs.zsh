#compdef rcfs rcfs-repair

_rcfs_places() { _files -g '*(-/,-%b)' }

_rcfs_mountpoints() {
  local -a mountpoints expl
  mountpoints=(${(f)"$(findmnt --raw --noheadings --types fuse.rcfs --output TARGET)"})
  mountpoints=("${(@g::)mountpoints}")
  _wanted mountpoints expl mountpoint compadd -a mountpoints
}

_rcfs_pool() { _rcfs_mountpoints || _rcfs_places }

_rcfs_mount_options() {
  _values -s , 'mount option' \
    '(rw)ro[write nothing to any backend]' '(ro)rw[allow writing]' \
    'allow_other[let other users in]' 'allow_root[let root in]' \
    'degraded[write though half the backends are away]' 'rescue[read what survives]' \
    'cache[memory for caches]:size:' 'timeout[when a backend has failed]:seconds:' \
    'commit[when changes are durable]:seconds:' 'spare_after[when an absent backend is rebuilt]:time:(never)' \
    'manual[do nothing without a command]' 'nonempty[do not warn of hidden files]' \
    'hook[run this on each event]:program:_files'
}

_rcfs_verb() {
  local -a help json job dry_run force shape code pool specs
  help=('(- *)'{-h,--help}'[show the options]')
  json=('--json[print one JSON object]')
  job=($json '--limit=[read at most this much a second]:rate:' '--background[return once the daemon has begun]')
  dry_run=('--dry-run[say what it would cost]')
  force=('--force[erase a block device that holds something]')
  shape=('-n+[fragments in a stripe]:n:' '-k+[fragments that give the data back]:k:' '-d+[helpers in a repair]:d:')
  code=($shape '--code=[the code]:code:(msr mbr rs mirror hybrid functional)' '--point=[the corner of functional]:point:')
  pool=('*:pool:_rcfs_pool')
  case $1 in
    create) specs=($code $force '*:backend:_rcfs_places') ;;
    mount)
      specs=({-f,--foreground}'[stay in the foreground]' '*'{-o+,--options=}'[mount options]:option:_rcfs_mount_options'
        '*:backend or mountpoint:_rcfs_places') ;;
    unmount | umount) specs=(':mountpoint:_rcfs_mountpoints') ;;
    status) specs=('(--prometheus)'$json '(--json)--prometheus[print metrics]' $pool) ;;
    scrub) specs=($job $pool) ;;
    repair)
      specs=($job $dry_run $force '*--onto=[rebuild a missing backend here]:backend:_rcfs_places'
        '--spare[rebuild into the free space of the others]' '(- *)--version[show the version]' $pool) ;;
    add) specs=($job $dry_run $force '*--backend=[the new backend]:backend:_rcfs_places' $pool) ;;
    remove) specs=($job $dry_run '*--backend=[the backend to drop]:backend:_rcfs_places' $pool) ;;
    rebalance) specs=($job $dry_run $pool) ;;
    recode) specs=($job $dry_run $code $pool) ;;
    cancel) specs=($json $pool) ;;
    serve) specs=('*--restrict-to=[serve only what lies in here]:directory:_files -/') ;;
    plan)
      specs=($json $shape '--losses=[disks that may be lost at once]:count:'
        '--disk-speed=[how fast a disk writes]:rate:' '--link-speed=[how fast a rebuild travels]:rate:'
        '--rebuild-within=[the longest rebuild]:time:'
        {-f+,--failure-rate=}'[the fraction of disks that fail in a day]:fraction:'
        {-a+,--availability=}'[the fraction of the time that a disk is up]:fraction:'
        '--trace=[take both from a study]:trace:(planetlab microsoft skype gnutella)'
        '--log=[estimate both from a CSV log]:file:_files' '--timeout=[when a node of the log has failed]:time:'
        '--dates=[the order of day and month]:order:(dmy mdy)' '--svg=[draw the charts]:file:_files'
        '--chart=[which charts]:chart:(tradeoff availability both)'
        '--helpers-combine[helpers compute before they send]' '*:disks, as in 6x4TB:') ;;
  esac
  _arguments -S $help $specs
}

_rcfs() {
  [[ $service != rcfs-repair ]] || { _rcfs_verb repair; return }
  local context state state_descr line
  local -A opt_args
  local -a verbs=(
    'create:make a pool' 'mount:mount a pool' 'unmount:unmount a pool, and wait until all is durable'
    'status:show the health of a pool' 'scrub:verify every block' 'add:add backends' 'remove:drop backends'
    'rebalance:even out the backends' 'recode:change the code or the parity' 'cancel:end the running job'
    'plan:compare the codes' 'serve:serve a directory over ssh')
  _arguments '(- *)--help[show the commands]' '(- *)--version[show the version]' ':command:->verb' '*:: :->rest' && return
  case $state in
    verb) _describe command verbs ;;
    rest) if [[ $words[1] == help ]]; then _describe command verbs; else _rcfs_verb $words[1]; fi ;;
  esac
}

_rcfs "$@"
