label: Build
description: Fetches a commit into a directory of its own and runs the build command there.
entry_point: build.sh
parameter_format: shell
timeout_seconds: 1800
parameters:
  repository:
    { type: string, required: true, pattern: '^[\w-][\w.-]*/\.?[\w-][\w.-]*$', description: owner/name }
  commit: { type: string, required: true, pattern: "^[0-9a-f]{40,64}$", description: The full hash }
  git_url: { type: string, required: true, default: "{{ pack.config.git_url }}" }
  token: { type: string, secret: true, default: "{{ pack.config.token }}" }
  build_command: { type: string, required: true, default: "{{ pack.config.build_command }}" }
