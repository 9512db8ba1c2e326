#!/bin/sh
. ./lib/releases.sh

# In a file, because arguments and the environment can be read from outside the process.
fetch() (
  settings=$(mktemp)
  trap 'rm -f "$settings"' EXIT
  if [ -n "${token:-}" ]; then
    basic=$(printf 'x-access-token:%s' "$token" | base64 | tr -d '\n')
    printf '[http]\nextraHeader = Authorization: Basic %s\n' "$basic" >"$settings"
  fi
  GIT_TERMINAL_PROMPT=0 git -C "$home/git" -c include.path="$settings" \
    fetch --quiet --prune -- "${git_url%/}/$repository.git" '+refs/heads/*:refs/heads/*'
)

current=$(current_commit)
if [ "$commit" = "$current" ]; then
  echo "$commit is the current release, and stays as it was built"
  exit 0
fi

mkdir -p "$home/releases"
git init --quiet --bare "$home/git"
fetch
git -C "$home/git" cat-file -e "$commit^{commit}" 2>/dev/null || fail "$repository has no commit $commit"

# Only the current release can still be needed, for a rollback.
find "$home/releases" -mindepth 1 -maxdepth 1 ! -name "${current:-none}" -exec rm -rf {} +
mkdir "$home/releases/$commit"
git -C "$home/git" --work-tree="$home/releases/$commit" checkout --quiet --force "$commit" -- .
run_in_release "$commit" "$build_command"
