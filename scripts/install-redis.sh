#!/usr/bin/env bash
# Installs the Redis programs that the tests and the benchmark compare against, unless they are on PATH.
set -euo pipefail

has() { command -v "$1" >/dev/null; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

if has redis-server && has redis-cli && has redis-benchmark; then exit 0; fi

if ! has apt-get || { [ "$(id -u)" != 0 ] && ! has sudo; }; then
  cat >&2 <<'TEXT'
redis-server, redis-cli and redis-benchmark (Redis 7) must be on PATH. Install them and try again:
  Debian, Ubuntu   apt-get install redis-server redis-tools    (as root)
  macOS            brew install redis
  elsewhere        your system's redis package
TEXT
  exit 1
fi

had_service=false
if [ -e /etc/init.d/redis-server ]; then had_service=true; fi

# The package would start a service on port 6379, where Warmfront listens. This hook forbids that.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ] && [ ! -L "$policy" ]; then
  trap 'as_root rm -f "$policy"' EXIT
  printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
  as_root chmod 755 "$policy"
fi

echo 'Installing redis-server and redis-tools with apt-get'
as_root apt-get update -qq || echo 'Some package lists could not be updated; trying those at hand' >&2
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends redis-server redis-tools

if ! "$had_service"; then
  # A policy that the machine already had may have let the service start.
  as_root /usr/sbin/invoke-rc.d --quiet redis-server stop
  as_root /usr/sbin/update-rc.d redis-server disable
fi
