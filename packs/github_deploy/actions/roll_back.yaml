label: Roll back
description: Runs the deploy command again in the last release that deployed successfully.
entry_point: roll_back.sh
parameter_format: shell
timeout_seconds: 1800
parameters:
  repository:
    { type: string, required: true, pattern: '^[\w-][\w.-]*/\.?[\w-][\w.-]*$', description: owner/name }
  deploy_command: { type: string, required: true, default: "{{ pack.config.deploy_command }}" }
