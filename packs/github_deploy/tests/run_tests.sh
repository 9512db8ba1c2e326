#!/bin/sh
# Runs the three actions against a repository that it makes, and reports as TAP.
set -u
cd "$(dirname "$0")/.." || exit 1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export ATTUNE_ARTIFACTS_DIR="$scratch/artifacts" ATTUNE_API_TOKEN=not-for-the-repository
origin=$scratch/acme/shop.git
git init --quiet "$origin" 2>/dev/null

# Prints the hash of a new commit whose file `page` holds $1.
commit_page() {
  echo "$1" >"$origin/page"
  git -C "$origin" add page
  git -C "$origin" -c user.name=test -c user.email=test@localhost commit --quiet -m "$1"
  git -C "$origin" rev-parse HEAD
}

# Usage: act ACTION [COMMIT]. Deploying a page that says "broken" fails after it has done its harm.
act() {
  sh "actions/$1.sh" >"$scratch/output" 2>&1 <<PARAMETERS
repository=acme/shop commit=${2:-} git_url='$scratch'
build_command='test -z "\${ATTUNE_API_TOKEN:-}"; cp page built'
deploy_command='cp built "$scratch/live"; test "\$(cat built)" != broken'
PARAMETERS
}

is_live() { [ "$(cat "$scratch/live")" = "$1" ]; }
says() { grep -q "$1" "$scratch/output"; }

tests=0
report() {
  status=$?
  tests=$((tests + 1))
  if [ "$status" -eq 0 ]; then echo "ok $tests - $1"; else echo "not ok $tests - $1" && sed 's/^/# /' "$scratch/output"; fi
}

good=$(commit_page good)
broken=$(commit_page broken)

! act roll_back && says "nothing to roll back to"
report "with no earlier release, a rollback fails and says why"

! act deploy "$good" && says "has not been built"
report "a commit that was not built is not deployed"

act build "$good" && act deploy "$good" && is_live good
report "the commit asked for is built and deployed, without the API token"

act build "$broken" && ! act deploy "$broken" && is_live broken && act roll_back && is_live good
report "after a failed deploy, a rollback restores the release before it"

! act build 0000000000000000000000000000000000000000 && says "has no commit"
report "an unknown commit fails the build"

echo "1..$tests"
