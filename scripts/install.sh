#!/bin/sh
# Installs the dependencies if they are missing or the lock file has changed.
# A shell script, because the Node that runs the project's TypeScript is one of them.
set -eu
cd "$(dirname "$0")/.."

# A linked node_modules belongs to another checkout.
[ -L node_modules ] && exit 0

installed=node_modules/.installed-lock.json
cmp -s package-lock.json "$installed" && exit 0

echo "Installing dependencies..." >&2
npm ci --include=dev --no-audit --no-fund --no-update-notifier --loglevel=error >&2
cp package-lock.json "$installed"
