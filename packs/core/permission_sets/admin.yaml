ref: core.admin
label: Administrator
description: Everything, including users, runners, keys and the audit log.
grants:
  # Every action on every resource, so that an administrator can hand on any set.
  - resource: packs
    actions:
      &all [read, create, install, configure, update, delete, execute, cancel, respond, manage, decrypt]
  - resource: actions
    actions: *all
  - resource: triggers
    actions: *all
  - resource: sensors
    actions: *all
  - resource: rules
    actions: *all
  - resource: workflows
    actions: *all
  - resource: policies
    actions: *all
  - resource: executions
    actions: *all
  - resource: events
    actions: *all
  - resource: enforcements
    actions: *all
  - resource: inquiries
    actions: *all
  - resource: keys
    actions: *all
  - resource: runtimes
    actions: *all
  - resource: workers
    actions: *all
  - resource: identities
    actions: *all
  - resource: permissions
    actions: *all
  - resource: audit_log
    actions: *all
