#!/usr/bin/env bash
# Installs the programs that the tests and the benchmark compare against, Redis and twemproxy, if they are missing.
set -euo pipefail

has() { command -v "$1" >/dev/null; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

# Each of these packages has a service of the same name. redis-server brings redis-tools with it.
packages=()
if ! has redis-server || ! has redis-cli || ! has redis-benchmark; then packages+=(redis-server); fi
if ! has nutcracker && [ ! -x /usr/sbin/nutcracker ]; then packages+=(nutcracker); fi
if [ "${#packages[@]}" = 0 ]; then exit 0; fi

if ! has apt-get || { [ "$(id -u)" != 0 ] && ! has sudo; }; then
  cat >&2 <<'TEXT'
redis-server, redis-cli and redis-benchmark (Redis 7) and nutcracker (twemproxy 0.5) must be on PATH.
Install them and try again:
  Debian, Ubuntu   apt-get install redis-server redis-tools nutcracker    (as root)
  elsewhere        your system's redis package, and its nutcracker or twemproxy package
                   (or build https://github.com/twitter/twemproxy)
TEXT
  exit 1
fi

new_services=()
for package in "${packages[@]}"; do
  if [ ! -e "/etc/init.d/$package" ]; then new_services+=("$package"); fi
done

# The packages would start their services, Redis's on port 6379, where Warmfront listens. This hook forbids that.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ] && [ ! -L "$policy" ]; then
  trap 'as_root rm -f "$policy"' EXIT
  printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
  as_root chmod 755 "$policy"
fi

echo "Installing ${packages[*]} with apt-get"
as_root apt-get update -qq || echo 'Some package lists could not be updated; trying those at hand' >&2
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"

for service in "${new_services[@]}"; do
  # A policy that the machine already had may have let the service start.
  as_root /usr/sbin/invoke-rc.d --quiet "$service" stop
  as_root /usr/sbin/update-rc.d "$service" disable
done
