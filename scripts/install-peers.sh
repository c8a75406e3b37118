#!/usr/bin/env bash
# Installs the current releases that `make test-peers` and `make bench` use, if they are missing. Each environment gets
# a folder of its own. The arguments name the environments to install. With no argument, all are installed.
set -euo pipefail

# Debian's releases are years older, so these come from conda-forge.
declare -A PACKAGES=(
  [valkey-server]='valkey-server=9.1'
  [redis-server]='redis-server=8.8'
  [kvrocks]='kvrocks=2.14'
  [nodejs]='nodejs=24'
  [python]='python=3.12 redis-py=7.4 rq=2.4 celery=5.6 feast=0.59'
)

# micromamba writes a package's record once its files are in place.
is_installed() {
  local folder=$1 package
  shift
  for package in "$@"; do compgen -G "$folder/conda-meta/${package/=/-}.*.json" >/dev/null || return 1; done
}

if [ $# = 0 ]; then set -- "${!PACKAGES[@]}"; fi

for name in "$@"; do
  wanted=${PACKAGES[$name]:?is not one of ${!PACKAGES[*]}}
  read -ra packages <<<"$wanted"
  folder=$(realpath -m "${PEERS_DIR:-.peers}/$name")
  if is_installed "$folder" "${packages[@]}"; then continue; fi

  if ! command -v micromamba >/dev/null; then
    cat >&2 <<TEXT
Installing $wanted takes micromamba, which is not on PATH.
To get it, see https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html
TEXT
    exit 1
  fi
  echo "Installing $wanted in $folder"
  micromamba create --yes --quiet --prefix "$folder" --override-channels -c conda-forge "${packages[@]}"
done
