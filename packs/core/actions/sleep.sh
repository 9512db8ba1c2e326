#!/bin/sh
. "$ATTUNE_PARAMETER_FILE"
if [ -n "${message-}" ]; then printf '%s\n' "$message"; fi
sleep "${seconds:=1}" && echo "Slept for $seconds seconds"
