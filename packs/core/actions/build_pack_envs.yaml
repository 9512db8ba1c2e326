ref: core.build_pack_envs
label: Build packs' environments
description: Installs packs' Python and Node.js dependencies on a runner. Needs packs:install.
runner_type: builtin
entry_point: job:build_pack_envs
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
  skip_python: { type: boolean, default: false }
  skip_nodejs: { type: boolean, default: false }
  force_rebuild:
    { type: boolean, default: false, description: Build again even if the manifest is unchanged. }
output:
  built_environments: { type: array }
  failed_environments: { type: array }
  summary: { type: object }
