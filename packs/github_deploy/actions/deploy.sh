#!/bin/sh
. ./lib/releases.sh

run_in_release "$commit" "$deploy_command"
echo "$commit" >"$home/current.new"
mv "$home/current.new" "$home/current"
