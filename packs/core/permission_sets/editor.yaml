ref: core.editor
label: Editor
description: Writes and runs automations. Manages no users, runners or system keys.
grants:
  - resource: packs
    actions: [read, create, install, configure, update, delete, decrypt]
  - resource: actions
    actions: [read, create, update, delete, execute]
  - resource: triggers
    actions: [read, create, update, delete]
  - resource: sensors
    actions: [read, create, update, delete]
  - resource: rules
    actions: [read, create, update, delete]
  - resource: workflows
    actions: [read, create, update, delete]
  - resource: policies
    actions: [read, create, update, delete]
  - resource: runtimes
    actions: [read, create, update, delete]
  - resource: executions
    actions: [read, create, cancel]
  - resource: events
    actions: [read, create]
  - resource: enforcements
    actions: [read]
  - resource: inquiries
    actions: [read, create, respond]
  - resource: workers
    actions: [read]
  # Whoever writes a pack's code can have it read the pack's keys, so these come with editing.
  - resource: keys
    actions: [read, create, update, delete, decrypt]
    constraints:
      owner_types: [pack, action, sensor]
