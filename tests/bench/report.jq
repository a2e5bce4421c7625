# Turns the samples of tests/bench/run into results.json, and that into the table or chart that $part names.

def systems: ["rcfs", "btrfs", "zfs-fuse", "gluster", "snapraid", "mergerfs", "ext4"];

def titles: {
  write: "sequential write, MiB/s",
  read: "sequential read, MiB/s",
  degraded_read: "sequential read with a disk gone, MiB/s",
  random_read: "4 KiB random reads a second",
  random_write: "4 KiB random writes a second",
  fsync: "4 KiB writes with fsync a second",
  untar: "files unpacked a second",
  tree_read: "files read back a second",
  tree_space: "bytes stored for each byte of those files",
  rebuild_file: "seconds to rebuild a disk, 1 GiB file",
  rebuild_tree: "seconds to rebuild a disk, small files",
  write_4: "four sequential writers, MiB/s",
  read_4: "four sequential readers, MiB/s",
  random_read_4: "four random readers, reads a second",
  beside_writer: "random reads a second beside a streaming writer",
  slow_beside_writer: "ms that the slowest thousandth of those take"
};

def charts: {
  "throughput.svg": ["write", "read", "degraded_read"],
  "small-writes.svg": ["random_read", "random_write", "fsync"],
  "small-files.svg": ["untar", "tree_read", "tree_space"],
  "rebuild.svg": ["rebuild_file", "rebuild_tree"]
};

def median: sort | (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2;

def figure:
  if . == null then ""
  elif . < 100 then (. * 100 | round) as $cents | "\($cents / 100 | floor).\("0\($cents % 100)"[-2:])"
  else round | tostring | sub("(?<first>[0-9]+)(?<last>[0-9]{3})$"; "\(.first),\(.last)")
  end;

def grouped(key; value): group_by(key) | map({key: (.[0] | key), value: value}) | from_entries;

def results: {
  filesystems: grouped(.work; grouped(.system; map(.value) | {median: median, samples: .})),
  codec_bytes_per_second:
    ($ARGS.named.codec[0].benchmarks | map(select(.aggregate_name == "median")) | grouped(.run_name; .[0].bytes_per_second))
};

def row: "| " + join(" | ") + " |";

def table:
  .filesystems as $works
  | (systems | map(select(. as $system | any($works[]; has($system))))) as $measured
  | ([""] + $measured | row),
    "|---" * ($measured | length + 1) + "|",
    (titles | to_entries[] | select($works[.key]) | [.value, ($works[.key][$measured[]].median | figure)] | row);

def bars($work; $top):
  (systems | map(select($work[.]))) as $measured
  | ($work | map(.median) | max) as $most
  | $measured | to_entries[]
  | ($top + 18 * .key) as $y | $work[.value].median as $value | ($value / $most * 420 | round) as $width
  | "<text x='84' y='\($y + 11)' text-anchor='end'>\(.value)</text>",
    "<rect x='90' y='\($y)' width='\([$width, 1] | max)' height='14' fill='\(if .value == "rcfs" then "#c2410c" else "#94a3b8" end)'/>",
    "<text x='\(96 + $width)' y='\($y + 11)'>\($value | figure)</text>";

def chart($names):
  .filesystems as $works
  | ($names | map(select($works[.]))) as $panels
  | [0, foreach $panels[] as $name (0; . + 36 + 18 * ($works[$name] | length))] as $tops
  | "<svg xmlns='http://www.w3.org/2000/svg' width='580' height='\($tops[-1] + 8)' font-family='sans-serif' font-size='12'>",
    "<rect width='100%' height='100%' fill='white'/>",
    ($panels | to_entries[]
     | "<text x='8' y='\($tops[.key] + 22)' font-weight='bold'>\(titles[.value])</text>",
       bars($works[.value]; $tops[.key] + 30)),
    "</svg>";

if $part == "results" then results elif $part == "table.md" then table else chart(charts[$part]) end
