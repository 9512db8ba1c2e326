#!/bin/sh
. "$ATTUNE_PARAMETER_FILE"
if [ -n "${message-}" ]; then printf '[NOOP] %s\n' "$message"; fi
echo "No operation completed successfully"
exit_code=${exit_code:-0}
# JSON may write the integer 3 as 3.0.
exit "${exit_code%.*}"
