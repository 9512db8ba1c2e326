ref: core.test_pack
label: Test a pack
description: Runs an installed pack's tests and records the result. Needs packs:install.
runner_type: builtin
entry_point: job:test_pack
output_format: json
timeout_seconds: 3600
parameters:
  pack_ref: { type: string, required: true }
  runtime: { type: string, description: "Only the suites of this name, type or language." }
output:
  id: { type: integer }
  status: { type: string }
  total_tests: { type: integer }
  passed: { type: integer }
  failed: { type: integer }
  skipped: { type: integer }
  test_suites: { type: array }
