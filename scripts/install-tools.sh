#!/usr/bin/env bash
# Installs the programs that the tests and the benchmark use, if they are missing.
set -euo pipefail

has() { command -v "$1" >/dev/null; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

has_redis_py() { "$1" -c 'import redis, hiredis' 2>/dev/null; }
has_hiredis() { echo '#include <hiredis/hiredis.h>' | cc -E - >/dev/null 2>&1; }

# Each of these packages has a service of the same name. redis-server brings redis-tools with it.
packages=()
if ! has redis-server || ! has redis-cli || ! has redis-benchmark; then packages+=(redis-server); fi
if ! has nutcracker && [ ! -x /usr/sbin/nutcracker ]; then packages+=(nutcracker); fi
if ! has initdb && ! compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null; then packages+=(postgresql); fi
if ! has prometheus || ! has promtool; then packages+=(prometheus); fi

new_services=()
for package in "${packages[@]}"; do
  if [ ! -e "/etc/init.d/$package" ]; then new_services+=("$package"); fi
done

if ! has_redis_py /usr/bin/python3 && ! has_redis_py python3; then packages+=(python3-redis python3-hiredis); fi
if ! has_hiredis; then packages+=(gcc libc6-dev libhiredis-dev); fi
if ! has chromium && ! has chromium-browser && ! has google-chrome; then packages+=(chromium); fi
if [ "${#packages[@]}" = 0 ]; then exit 0; fi

if ! has apt-get || { [ "$(id -u)" != 0 ] && ! has sudo; }; then
  cat >&2 <<'TEXT'
redis-server, redis-cli and redis-benchmark (Redis 7), nutcracker (twemproxy 0.5), initdb (PostgreSQL),
prometheus, promtool, chromium, cc with hiredis, and python3 with redis-py and hiredis must be on PATH.
Install them and try again:
  Debian, Ubuntu   apt-get install redis-server redis-tools nutcracker postgresql prometheus chromium \
                     gcc libc6-dev libhiredis-dev python3-redis python3-hiredis    (as root)
  elsewhere        your system's packages of these (or for nutcracker, build https://github.com/twitter/twemproxy)
TEXT
  exit 1
fi

temporary_files=()
trap 'if [ "${#temporary_files[@]}" != 0 ]; then as_root rm -f "${temporary_files[@]}"; fi' EXIT

# The packages would start their services, Redis's on port 6379, where Warmfront listens. This hook forbids that.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ] && [ ! -L "$policy" ]; then
  temporary_files+=("$policy")
  printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
  as_root chmod 755 "$policy"
fi

# The tests make their own PostgreSQL cluster, so the package's default one is not wanted.
if [[ " ${packages[*]} " == *' postgresql '* ]]; then
  no_cluster=/etc/postgresql-common/createcluster.d/warmfront.conf
  temporary_files+=("$no_cluster")
  as_root mkdir -p "$(dirname "$no_cluster")"
  echo 'create_main_cluster = false' | as_root tee "$no_cluster" >/dev/null
fi

echo "Installing ${packages[*]} with apt-get"
as_root apt-get update -qq || echo 'Some package lists could not be updated; trying those at hand' >&2
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"

for service in "${new_services[@]}"; do
  # A policy that the machine already had may have let the service start.
  as_root /usr/sbin/invoke-rc.d --quiet "$service" stop
  as_root /usr/sbin/update-rc.d "$service" disable
done
