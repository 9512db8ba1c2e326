label: Release
description: Builds a commit, asks for approval and deploys it. If the deploy fails, the release before it is deployed again.
version: 1.0.0
parameters:
  repository:
    { type: string, required: true, pattern: '^[\w-][\w.-]*/\.?[\w-][\w.-]*$', description: owner/name }
  commit: { type: string, required: true, pattern: "^[0-9a-f]{40,64}$", description: The full hash }
  pusher: { type: string, default: someone }
output:
  deployed: { type: boolean, description: False if it was declined }

vars:
  deployed: false

tasks:
  - name: build
    action: build
    worker_selector: &runner
      pool: "{{ config.pool | default('default') }}"
    input: &release
      repository: "{{ parameters.repository }}"
      commit: "{{ parameters.commit }}"
    next:
      - when: "{{ succeeded() and config.require_approval != false }}"
        do: approve
      - when: "{{ succeeded() and config.require_approval == false }}"
        do: deploy

  - name: approve
    action: core.ask
    input:
      prompt: "Deploy {{ parameters.repository }} at {{ slice(parameters.commit, 0, 7) }}, pushed by {{ parameters.pusher }}?"
      assigned_to: "{{ config.approver }}"
      timeout_seconds: "{{ config.approval_timeout_seconds }}"
      response_schema:
        approved: { type: boolean, required: true }
        comment: { type: string }
    next:
      - when: "{{ succeeded() and result().response.approved }}"
        do: deploy

  - name: deploy
    action: deploy
    worker_selector: *runner
    input: *release
    next:
      - when: "{{ succeeded() }}"
        publish:
          - deployed: true
      - when: "{{ failed() or timed_out() }}"
        do: roll_back

  - name: roll_back
    action: roll_back
    worker_selector: *runner
    input:
      repository: "{{ parameters.repository }}"
    next:
      - when: "{{ succeeded() }}"
        do: report_failure

  # A failure that starts a task counts as handled, and a release that was rolled back must not look successful.
  - name: report_failure
    action: core.noop
    input:
      message: "The deploy of {{ parameters.commit }} failed and was rolled back"
      exit_code: 1

output_map:
  deployed: "{{ workflow.deployed }}"
