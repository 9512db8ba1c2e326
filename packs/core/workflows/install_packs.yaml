ref: core.install_packs
label: Install packs
description: Downloads packs and what they need, then checks, builds, tests and registers them. Needs packs:install.
version: 1.0.0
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
  registered_packs: { type: array }
tasks:
  - name: download
    action: core.download_packs
    input:
      packs: "{{ parameters.packs }}"
      ref_spec: "{{ parameters.ref_spec }}"
      registry_url: "{{ parameters.registry_url }}"
      credentials: "{{ parameters.credentials }}"
      with_dependencies: "{{ not (parameters.skip_deps or parameters.skip_tests) }}"
    next:
      - when: "{{ succeeded() and not (parameters.skip_deps or parameters.skip_tests or parameters.force) }}"
        do: check_dependencies
      - when: "{{ succeeded() and (parameters.skip_deps or parameters.skip_tests or parameters.force) }}"
        do: register

  - name: check_dependencies
    action: core.get_pack_dependencies
    input:
      pack_paths: "{{ task.download.pack_paths }}"
    on_success: build_environments

  - name: build_environments
    action: core.build_pack_envs
    input:
      pack_paths: "{{ task.download.pack_paths }}"
    on_success: register

  - name: register
    action: core.register_packs
    input:
      pack_paths: "{{ task.download.pack_paths }}"
      force: "{{ parameters.force }}"
      upgrade: "{{ parameters.upgrade }}"
      skip_tests: "{{ parameters.skip_tests }}"
      skip_deps: "{{ parameters.skip_deps }}"
output_map:
  registered_packs: "{{ task.register.registered_packs }}"
