#!/usr/bin/env bash
# Installs the current releases that `make test-peers` and `make bench` use, each in a folder of its own, if they are
# missing. The arguments name the packages to install. With no argument, all are installed.
set -euo pipefail

# Debian's releases are years older, so these come from conda-forge.
declare -A VERSIONS=([valkey-server]=9.1 [redis-server]=8.8 [kvrocks]=2.14 [nodejs]=24)

if [ $# = 0 ]; then set -- "${!VERSIONS[@]}"; fi

for name in "$@"; do
  version=${VERSIONS[$name]:?is not one of ${!VERSIONS[*]}}
  folder=$(realpath -m "${PEERS_DIR:-.peers}/$name")
  # micromamba writes this record once the package's files are in place.
  if compgen -G "$folder/conda-meta/$name-$version.*.json" >/dev/null; then continue; fi

  if ! command -v micromamba >/dev/null; then
    cat >&2 <<TEXT
Installing $name $version takes micromamba, which is not on PATH.
To get it, see https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html
TEXT
    exit 1
  fi
  echo "Installing $name $version in $folder"
  micromamba create --yes --quiet --prefix "$folder" --override-channels -c conda-forge "$name=$version"
done
