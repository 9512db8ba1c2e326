#!/bin/sh
. ./lib/releases.sh

current=$(current_commit)
[ -n "$current" ] || fail "No earlier release of $repository was deployed from this runner, so there is nothing to roll back to"
echo "Rolling back to $current"
run_in_release "$current" "$deploy_command"
