#!/bin/sh
# Compiles src into dist, for `make build` and for npm, which runs it before a pack and in an install from git.
set -eu
PAGE=server/admin/dashboard/page

node_modules/.bin/tsc
node scripts/bundle.js
node_modules/.bin/tsc --project src/$PAGE
cp src/$PAGE/*.html src/$PAGE/*.css src/$PAGE/*.svg dist/$PAGE
