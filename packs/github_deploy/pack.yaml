ref: github_deploy
label: GitHub deploy
description: A signed GitHub push is built, approved by a person and deployed, and rolled back if the deploy fails.
version: 1.0.0
tags: [example, github, deploy]
runtime_deps: [shell]
conf_schema:
  repositories:
    type: array
    items: { type: string }
    default: []
    description: The repositories to deploy, as owner/name. A push to any other is ignored
  branch: { type: string, default: main, description: The branch to deploy }
  git_url:
    { type: string, default: "https://github.com", description: Where the repositories are fetched from }
  token: { type: string, secret: true, description: "A token that may read them, if they are private" }
  build_command: { type: string, default: ./scripts/build, description: Runs in a fresh copy of the commit }
  deploy_command: { type: string, default: ./scripts/deploy, description: Runs in that copy once it is built }
  pool: { type: string, default: default, description: A pool of one runner }
  require_approval: { type: boolean, default: true }
  approver: { type: integer, description: The id of the only user who may approve }
  approval_timeout_seconds:
    type: integer
    default: 86400
    minimum: 1
    description: Later pushes to the repository wait behind an open approval, at most this long
testing:
  result_format: tap
  runners:
    scripts: { type: script, entry_point: tests/run_tests.sh, timeout: 120 }
