description: Releases of one repository run one at a time, in the order of their pushes. Other repositories do not wait.
action_ref: release
concurrency:
  limit: 1
  method: enqueue
  parameters: [repository]
