# Reads the action's parameters, and knows where a repository's releases lie on this runner:
#   git/               a mirror, so that a build fetches only what is new
#   releases/<commit>  a copy of one commit, built
#   current            the commit that was last deployed successfully
set -eu
eval "$(cat)"

home=$ATTUNE_ARTIFACTS_DIR/$repository

fail() {
  echo "$1" >&2
  exit 1
}

current_commit() {
  cat "$home/current" 2>/dev/null || true
}

# Usage: run_in_release COMMIT COMMAND. The repository's code is not handed the run's API token.
run_in_release() (
  cd "$home/releases/$1" 2>/dev/null || fail "$repository at $1 has not been built on this runner"
  unset ATTUNE_API_TOKEN
  REPOSITORY=$repository COMMIT=$1 exec sh -ec "$2"
)
