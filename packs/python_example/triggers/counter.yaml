label: Counter
description: Fires at an interval with the next value of the rule's own counter.
parameters:
  interval_seconds: { type: number, default: 1, minimum: 0.1, description: The time between two events }
output:
  counter: { type: integer }
  rule_ref: { type: string }
  sensor_ref: { type: string }
  fired_at: { type: string, format: date-time }
