#!/usr/bin/env bash
# Installs the current releases that `make test-peers` uses, each in a folder of its own, if they are missing.
set -euo pipefail

# Debian's releases are years older, so these come from conda-forge.
PACKAGES=(valkey-server=9.1 redis-server=8.8 kvrocks=2.14 nodejs=24)

for package in "${PACKAGES[@]}"; do
  name=${package%=*}
  version=${package#*=}
  folder=$(realpath -m "${PEERS_DIR:-.peers}/$name")
  # micromamba writes this record once the package's files are in place.
  if compgen -G "$folder/conda-meta/$name-$version.*.json" >/dev/null; then continue; fi

  if ! command -v micromamba >/dev/null; then
    cat >&2 <<TEXT
make test-peers installs ${PACKAGES[*]} with micromamba, which is not on PATH.
Install it and try again: https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html
TEXT
    exit 1
  fi
  echo "Installing $name $version in $folder"
  micromamba create --yes --quiet --prefix "$folder" --override-channels -c conda-forge "$package"
done
