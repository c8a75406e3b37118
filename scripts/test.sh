#!/usr/bin/env bash
# Runs tap with the given arguments, then prints its counts as one plain line.
set -u

results=$(mktemp)
trap 'rm -f "$results"' EXIT

# Node parses these at every start, and the tests start it hundreds of times.
unset NODE_EXTRA_CA_CERTS

# The reporter redraws its progress, which would fill a log, unless CI is set.
if [ ! -t 1 ]; then export CI=true; fi
node_modules/.bin/tap --reporter=base --output-file="$results" "$@"
status=$?

# The raw output ends with a comment such as "# { total: 9, pass: 8, fail: 1 }", which leaves out zeros.
totals=$(grep '^# { total: ' "$results" | tail -n 1)
if [ -z "$totals" ]; then
  echo 'tap ended without reporting its counts' >&2
  exit 1
fi
count() { if [[ $totals =~ $1:\ ([0-9]+) ]]; then echo "${BASH_REMATCH[1]}"; else echo 0; fi; }
# The reporter leaves an escape sequence on an unfinished line.
printf '\n%s passed, %s failed\n' "$(count pass)" "$(count fail)"
exit "$status"
