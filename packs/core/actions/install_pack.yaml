ref: core.install_pack
label: Install a pack
description: Fetches a pack and what it needs, builds, tests and registers them. Needs packs:install.
runner_type: builtin
entry_point: job:install_pack
output_format: json
timeout_seconds: 3600
parameters:
  source:
    type: string
    required: true
    description: A git or archive URL, a path on the runner, or a reference such as slack@^2. See credentials.
    not: { pattern: '^\s*(git\+)?https?://([^/]*@|.*\?)|://[^/]*:[^/]*@' }
  ref_spec: { type: string, description: "Of a git source: a branch, tag or commit." }
  checksum: { type: string, description: "What the source must hash to, as algorithm:hex." }
  registry:
    type: string
    description: Search only this registry, given by name or by the URL of its index.
    not: { pattern: '^\s*(git\+)?https?://([^/]*@|.*\?)|://[^/]*:[^/]*@' }
  no_registry: { type: boolean, default: false, description: Use no registry. }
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
  credentials:
    type: object
    secret: true
    description: >-
      A URL with a user, password or query is refused anywhere else, since it would be stored in clear.
      Give it there without them, and map that here to the whole URL.
output:
  pack_ref: { type: string }
  pack_version: { type: string }
  test_result: { type: [object, "null"] }
  tests_skipped: { type: boolean }
  installed_dependencies: { type: array }
  warnings: { type: array }
