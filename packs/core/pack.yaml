ref: core
label: Core
description: Timers, approvals, HTTP requests, pack installation and the standard permission sets. Part of every deployment.
version: 1.0.0
system: true
tags: [core]
runtime_deps: [shell]
testing:
  result_format: tap
  runners:
    actions: { type: script, entry_point: tests/run_tests.sh, timeout: 120 }
