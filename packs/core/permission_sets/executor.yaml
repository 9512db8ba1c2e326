ref: core.executor
label: Executor
description: Reads everything that a viewer does, runs and cancels actions, and answers inquiries.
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
    actions: [read, execute]
  - resource: executions
    actions: [read, create, cancel]
  - resource: events
    actions: [read]
  - resource: enforcements
    actions: [read]
  - resource: inquiries
    actions: [read, respond]
  - resource: workers
    actions: [read]
