ref: core.get_pack_dependencies
label: Check packs' dependencies
description: Lists the packs and runtimes that packs need, and which are missing. Needs packs:install.
runner_type: builtin
entry_point: job:get_pack_dependencies
output_format: json
timeout_seconds: 3600
parameters:
  pack_paths:
    type: array
    required: true
    description: Handles from core.download_packs, or paths on the runner.
    items:
      type: string
      not: { pattern: '^\s*(git\+)?https?://([^/]*@|.*\?)|://[^/]*:[^/]*@' }
output:
  dependencies: { type: array }
  runtime_requirements: { type: object }
  missing_dependencies: { type: array }
  analyzed_packs: { type: array }
  errors: { type: array }
