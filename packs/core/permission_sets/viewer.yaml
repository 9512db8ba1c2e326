ref: core.viewer
label: Viewer
description: Reads definitions and history. Sees no keys, users or audit log.
grants:
  - resource: packs
    actions: [read]
  - resource: triggers
    actions: [read]
  - resource: sensors
    actions: [read]
  - resource: rules
    actions: [read]
  - resource: workflows
    actions: [read]
  - resource: policies
    actions: [read]
  - resource: runtimes
    actions: [read]
  - resource: actions
    actions: [read]
  - resource: executions
    actions: [read]
  - resource: events
    actions: [read]
  - resource: enforcements
    actions: [read]
  - resource: inquiries
    actions: [read]
  - resource: workers
    actions: [read]
