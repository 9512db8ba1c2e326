label: Release on push
description: Releases each push to the configured branch of a configured repository.
trigger_ref: push
conditions:
  and:
    - expression: event.headers['x-github-event'] == 'push'
    - expression: event.payload.repository.full_name in pack.config.repositories
    - expression: event.payload.ref == 'refs/heads/' + pack.config.branch
    - expression: not event.payload.deleted
action_ref: release
action_params:
  repository: "{{ event.payload.repository.full_name }}"
  commit: "{{ event.payload.after }}"
  pusher: "{{ event.payload.pusher.name }}"
