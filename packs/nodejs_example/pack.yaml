ref: nodejs_example
label: Node.js example
description: Three actions, a sensor and a rule in Node.js, to read and to copy from.
version: 1.0.0
tags: [example, nodejs]
runtime_deps: [nodejs]
nodejs:
  version: ">=20"
testing:
  result_format: tap
  discovery:
    method: manifest
    tests:
      - { name: unit, runner: nodejs, command: node --test-reporter=tap tests/pack.test.mjs, timeout: 120 }
