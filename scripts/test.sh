#!/usr/bin/env bash
# Runs tests, lists why any were skipped, and ends with the counts as one plain line.
#
#   test.sh                    the main suite, which is every test outside test/peers
#   test.sh ARGS...            tap with these arguments
#   test.sh --fuzz             the seeded tests of the main suite, for longer and on a fresh seed
#   test.sh --peers [WORD]     the suite of test/peers/suite.txt, or its lines that match a pattern
set -u

suite=main
case ${1-} in
  --fuzz | --peers) suite=${1#--} && shift ;;
  ?*) suite=none ;;
esac
if [ "$suite" = fuzz ]; then
  export TEST_SCALE=${TEST_SCALE:-10} TEST_SEED=${TEST_SEED:-$((RANDOM * 1000 + RANDOM % 1000))}
  echo "TEST_SCALE=$TEST_SCALE TEST_SEED=$TEST_SEED"
fi
if [[ ! ${TEST_SCALE:-1} =~ ^[1-9][0-9]*$ ]]; then
  echo "TEST_SCALE must be a whole number from 1, not '$TEST_SCALE'" >&2
  exit 1
fi

JOBS=3
TIMEOUT_SECONDS=$((120 + 60 * ${TEST_SCALE:-1}))
NODE_24_BIN=$(realpath -m "${PEERS_DIR:-.peers}/nodejs/bin")

results=$(mktemp)
trap 'rm -f "$results"' EXIT

# Node parses these at every start, and the tests start it hundreds of times.
unset NODE_EXTRA_CA_CERTS

# The slow folders come first, so that short files fill the gaps at the end.
list_main_files() {
  for folder in test/{simulation,storage/durability,commands/compat,proxy,commands/features,server,tables} test; do
    find "$folder" -name '*.test.ts' -not -path 'test/peers/*' | sort
  done | awk '!seen[$0]++'
}

# Prints a line for each run of a file: its variant, as test/peers/suite.txt explains, and its path.
list_runs() {
  case $suite in
    main) list_main_files | sed 's/^/default /' ;;
    fuzz) list_main_files | xargs grep -l support/scale.js | sed 's/^/default /' ;;
    peers)
      shopt -s nullglob
      grep '^test/' test/peers/suite.txt | while read -r pattern variants; do
        for file in $pattern; do for variant in $variants; do echo "$variant $file"; done; done
      done | grep -E -- "${1-}"
      ;;
  esac
}

# Sets up this shell for a variant. A code cache belongs to one release of V8, so each Node has its own build.
use_variant() {
  build=.tap/build
  # Most processes end before thorough optimization has paid for itself. This saves about a third of their CPU time.
  export V8_FLAGS='--no-turbo-inlining --interrupt-budget=400000'
  case $1 in
    default) ;;
    # Its V8 lacks one of the flags.
    node24) build=.tap/build-node24 V8_FLAGS='' PATH=$NODE_24_BIN:$PATH ;;
    *) export TEST_BACKEND=$1 ;;
  esac
}

output_of() { echo ".tap/output/$1/${2%.ts}.tap"; }

# Leaves the output of one run in a .tap file, where a crash counts as a failure.
run_file() {
  local variant=$1 file=$2 verdict=PASS TIMEFORMAT='%1Rs, CPU %1Us + %1Ss' build name output times
  use_variant "$variant"
  name=$file
  if [ "$variant" != default ]; then name+=" on $variant"; fi
  output=$(output_of "$variant" "$file")
  mkdir -p "$(dirname "$output")"
  # A test of resident memory needs the usual malloc.
  if grep -q used_memory_rss "$file"; then unset GLIBC_TUNABLES; fi
  # At the scale of `make fuzz`, the simulation runs thousands of seeds.
  if [[ $file = test/simulation/* ]]; then TIMEOUT_SECONDS=$((4 * TIMEOUT_SECONDS)); fi
  # tap's own timeout cannot end a process that spins.
  local command=(timeout --foreground --signal=KILL $((TIMEOUT_SECONDS + 30)) node --enable-source-maps $V8_FLAGS)
  { times=$({ time TAP_TIMEOUT=$TIMEOUT_SECONDS "${command[@]}" "$build/${file%.ts}.js" >"$output" 2>&3 </dev/null; } 2>&1); } 3>&2
  local status=$?
  if [ "$status" != 0 ] || ! grep -q '^1\.\.' "$output"; then
    verdict=FAIL
    grep -q '^not ok' "$output" || echo "not ok - $name exited with code $status" >>"$output"
  fi
  echo "$verdict $name $times"
  [ "$verdict" = PASS ] && return
  # Each failed assertion, with the diagnostics that follow it.
  awk '/^ *(ok |# |1\.\.)/ { shown = 0 } /^ *not ok/ { shown = 1 } shown' "$output"
  return 1
}

# The loaders of tap's runner and of tsx cost two seconds of CPU in each file's process. So a suite is compiled once
# and run by plain Node, and tap only counts.
status=0
reporter=base
if [ "$suite" != none ]; then
  runs=$(list_runs "$@")
  if [ -z "$runs" ]; then
    echo "No test matches '$*'" >&2
    exit 1
  fi
  for variant in $(awk '{ print $1 == "node24" ? $1 : "default" }' <<<"$runs" | sort -u); do
    (use_variant "$variant" && node test/build.mjs "$build") || exit 1
  done
  # A page fault is dear in a virtual machine, so malloc keeps what is freed, and asks for huge pages.
  export GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=134217728
  export -f use_variant output_of run_file
  export NODE_24_BIN TIMEOUT_SECONDS
  xargs -P "$JOBS" -L 1 bash -c 'run_file "$@"' - <<<"$runs" || status=1
  mapfile -t outputs < <(while read -r variant file; do output_of "$variant" "$file"; done <<<"$runs")
  set -- "${outputs[@]}"
  reporter=silent
fi

# The reporter redraws its progress, which would fill a log, unless CI is set.
if [ ! -t 1 ]; then export CI=true; fi
node_modules/.bin/tap --timeout="$TIMEOUT_SECONDS" --reporter="$reporter" --output-file="$results" "$@" || status=$?

# The raw output ends with a comment such as "# { total: 9, pass: 8, fail: 1 }", which leaves out zeros.
totals=$(grep '^# { total: ' "$results" | tail -n 1)
if [ -z "$totals" ]; then
  echo 'tap ended without reporting its counts' >&2
  exit 1
fi
count() { if [[ $totals =~ $1:\ ([0-9]+) ]]; then echo "${BASH_REMATCH[1]}"; else echo 0; fi; }

# The reporter leaves an escape sequence on an unfinished line.
echo
if [ "$suite" = fuzz ]; then echo "To repeat: make fuzz TEST_SCALE=$TEST_SCALE TEST_SEED=$TEST_SEED"; fi
counts="$(count pass) passed, $(count fail) failed"
if [ "$(count skip)" = 0 ]; then
  echo 'No test was skipped.'
else
  echo 'Skipped tests, by reason:'
  sed -nE 's/^ *ok .* # SKIP ?//p' "$results" | sed 's/^$/no reason given/' | sort | uniq -c | sort -rn
  counts+=", $(count skip) skipped"
fi
echo "$counts"
exit "$status"
