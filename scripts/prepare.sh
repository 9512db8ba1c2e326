#!/bin/sh
# npm's `prepare`: builds the package before it is packed, or installed from a checkout or a git URL.
set -eu
cd "$(dirname "$0")/.."

# Under --global npm runs this without the build's dependencies, and then overwrites what it was installing.
if [ ! -d node_modules ]; then
  echo 'npm cannot build Attune for a global install. Pack it first: npm install -g "./$(npm pack --silent URL)"' >&2
  exit 1
fi
exec node scripts/build.ts
