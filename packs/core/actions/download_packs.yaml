ref: core.download_packs
label: Download packs
description: Fetches and checks packs, and stages them for the next steps. Needs packs:install.
runner_type: builtin
entry_point: job:download_packs
output_format: json
timeout_seconds: 3600
parameters:
  packs:
    type: array
    required: true
    description: Git or archive URLs, paths on the runner, or references such as slack@^2. See credentials.
    items:
      type: string
      not: { pattern: '^\s*(git\+)?https?://([^/]*@|.*\?)|://[^/]*:[^/]*@' }
  ref_spec: { type: string, description: "Of a git source: a branch, tag or commit." }
  registry_url:
    type: string
    description: Search only this registry, given by name or by the URL of its index.
    not: { pattern: '^\s*(git\+)?https?://([^/]*@|.*\?)|://[^/]*:[^/]*@' }
  with_dependencies: { type: boolean, default: false, description: Also download the packs that they need. }
  credentials:
    type: object
    secret: true
    description: >-
      A URL with a user, password or query is refused anywhere else, since it would be stored in clear.
      Give it there without them, and map that here to the whole URL.
output:
  downloaded_packs: { type: array }
  failed_packs: { type: array }
  pack_paths: { type: array }
  total_count: { type: integer }
  success_count: { type: integer }
  failure_count: { type: integer }
