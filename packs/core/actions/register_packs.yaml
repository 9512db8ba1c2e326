ref: core.register_packs
label: Register packs
description: Tests packs and registers those that pass, each after what it needs. Needs packs:install.
runner_type: builtin
entry_point: job:register_packs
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
  force:
    {
      type: boolean,
      default: false,
      description: Replace an installed pack whatever its tests and dependencies say.,
    }
  upgrade:
    {
      type: boolean,
      default: false,
      description: Replace an installed pack if its tests and dependencies allow.,
    }
  skip_tests: { type: boolean, default: false, description: Implies skip_deps. }
  skip_deps: { type: boolean, default: false, description: Do not check dependencies. }
output:
  registered_packs: { type: array }
  failed_packs: { type: array }
  summary: { type: object }
