#!/bin/sh
# Runs core's actions as a runner would, and reports in TAP.
actions=$(cd "$(dirname "$0")/../actions" && pwd)
ATTUNE_PARAMETER_FILE=$(mktemp)
export ATTUNE_PARAMETER_FILE
trap 'rm -f "$ATTUNE_PARAMETER_FILE"' EXIT
count=0
failed=0

# check NAME ACTUAL EXPECTED
check() {
  count=$((count + 1))
  if [ "$2" = "$3" ]; then
    echo "ok $count - $1"
  else
    failed=1
    echo "not ok $count - $1"
    printf '%s\n' "expected: $3" "got: $2" | sed 's/^/# /'
  fi
}

# action NAME ASSIGNMENTS: its lines joined by "|", then its exit code.
action() {
  printf '%s\n' "$2" >"$ATTUNE_PARAMETER_FILE"
  { sh "$actions/$1.sh" 2>&1; echo "exit $?"; } | paste -s -d '|' -
}

check "echo prints its message" "$(action echo "message='Hello'")" "Hello|exit 0"
check "echo reads nothing into its message" "$(action echo "message='-n \\t %s \$(id)'")" '-n \t %s $(id)|exit 0'
check "echo without a message prints an empty line" "$(action echo "")" "|exit 0"
check "noop succeeds" "$(action noop "")" "No operation completed successfully|exit 0"
check "noop prints its message and exits as told" "$(action noop "message='hi' exit_code='3'")" \
  "[NOOP] hi|No operation completed successfully|exit 3"
check "sleep prints its message and how long it slept" "$(action sleep "message='hi' seconds='0'")" \
  "hi|Slept for 0 seconds|exit 0"

if command -v node >/dev/null; then
  output=$(echo '{"url":"not an address"}' | node "$actions/http_request.mjs" 2>/dev/null)
  check "http_request fails without a response" "$? ${output%%,*}" '1 {"status_code":0'
else
  count=$((count + 1))
  echo "ok $count - http_request fails without a response # SKIP no node on the PATH"
fi

echo "1..$count"
exit "$failed"
