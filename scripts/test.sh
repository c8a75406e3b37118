#!/usr/bin/env bash
# Runs tap with the given arguments, or without any the whole suite, then prints its counts as one plain line.
# With --fuzz it runs the seeded tests only, for longer and on a fresh seed.
set -u

is_fuzz=false
if [ "${1-}" = --fuzz ]; then
  shift
  is_fuzz=true
  export TEST_SCALE=${TEST_SCALE:-10} TEST_SEED=${TEST_SEED:-$((RANDOM * 1000 + RANDOM % 1000))}
  echo "TEST_SCALE=$TEST_SCALE TEST_SEED=$TEST_SEED"
fi
if [[ ! ${TEST_SCALE:-1} =~ ^[1-9][0-9]*$ ]]; then
  echo "TEST_SCALE must be a whole number from 1, not '$TEST_SCALE'" >&2
  exit 1
fi

JOBS=3
TIMEOUT_SECONDS=$((120 + 60 * ${TEST_SCALE:-1}))
BUILD=.tap/build
# Most processes end before thorough optimization has paid for itself. This saves about a third of their CPU time.
export V8_FLAGS='--no-turbo-inlining --interrupt-budget=400000'

results=$(mktemp)
trap 'rm -f "$results"' EXIT

# Node parses these at every start, and the tests start it hundreds of times.
unset NODE_EXTRA_CA_CERTS

# The slow folders come first, so that short files fill the gaps at the end.
list_files() {
  for folder in test/{durability,compat,pool,features,server,tables,semantic,vectors,windows} test; do
    find "$folder" -name '*.test.ts' | sort
  done | awk '!seen[$0]++'
}

# Leaves the output of one file in a .tap file, where a crash counts as a failure.
run_file() {
  local file=$1 output=$BUILD/${1%.ts}.tap verdict=PASS TIMEFORMAT='%1Rs, CPU %1Us + %1Ss' times
  # A test of resident memory needs the usual malloc.
  if grep -q used_memory_rss "$file"; then unset GLIBC_TUNABLES; fi
  # tap's own timeout cannot end a process that spins.
  local command=(timeout --foreground --signal=KILL $((TIMEOUT_SECONDS + 30)) node --enable-source-maps $V8_FLAGS)
  { times=$({ time TAP_TIMEOUT=$TIMEOUT_SECONDS "${command[@]}" "$BUILD/${file%.ts}.js" >"$output" 2>&3 </dev/null; } 2>&1); } 3>&2
  local status=$?
  if [ "$status" != 0 ] || ! grep -q '^1\.\.' "$output"; then
    verdict=FAIL
    grep -q '^not ok' "$output" || echo "not ok - $file exited with code $status" >>"$output"
  fi
  echo "$verdict $file $times"
  [ "$verdict" = PASS ] && return
  # Each failed assertion, with the diagnostics that follow it.
  awk '/^ *(ok |# |1\.\.)/ { shown = 0 } /^ *not ok/ { shown = 1 } shown' "$output"
  return 1
}

# The loaders of tap's runner and of tsx cost two seconds of CPU in each file's process. So the whole suite is
# compiled once and run by plain Node, and tap only counts.
status=0
reporter=base
if [ $# = 0 ]; then
  node test/build.mjs "$BUILD" || exit 1
  mapfile -t files < <(list_files)
  if $is_fuzz; then mapfile -t files < <(grep -l support/scale.js "${files[@]}"); fi
  # A page fault is dear in a virtual machine, so malloc keeps what is freed, and asks for huge pages.
  export GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=134217728
  export -f run_file
  export BUILD TIMEOUT_SECONDS
  printf '%s\n' "${files[@]}" | xargs -P "$JOBS" -I {} bash -c 'run_file "$1"' - {} || status=1
  outputs=("${files[@]/%.ts/.tap}")
  set -- "${outputs[@]/#/$BUILD/}"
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
if $is_fuzz; then printf '\nTo repeat: make fuzz TEST_SCALE=%s TEST_SEED=%s\n' "$TEST_SCALE" "$TEST_SEED"; fi
# The reporter leaves an escape sequence on an unfinished line.
printf '\n%s passed, %s failed\n' "$(count pass)" "$(count fail)"
exit "$status"
