ref: core.alert
label: System alert
description: Fires when a runner is lost or a sensor keeps crashing.
type: system
output:
  severity: { type: string }
  category: { type: string }
  failure_type: { type: string }
  component_type: { type: string }
  component_ref: { type: string }
  observed_at: { type: string, format: date-time }
  summary: { type: string, description: One line for a person to read }
  details: { type: object }
