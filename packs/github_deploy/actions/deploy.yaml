label: Deploy
description: Runs the deploy command in a built commit, and on success remembers it as the current release.
entry_point: deploy.sh
parameter_format: shell
timeout_seconds: 1800
parameters:
  repository:
    { type: string, required: true, pattern: '^[\w-][\w.-]*/\.?[\w-][\w.-]*$', description: owner/name }
  commit: { type: string, required: true, pattern: "^[0-9a-f]{40,64}$", description: The full hash }
  deploy_command: { type: string, required: true, default: "{{ pack.config.deploy_command }}" }
