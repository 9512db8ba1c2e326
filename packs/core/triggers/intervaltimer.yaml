ref: core.intervaltimer
label: Interval timer
description: Fires at a fixed interval, the first time one interval after the rule is saved or enabled.
type: interval
parameters:
  interval: { type: number, required: true, description: How many units lie between two events }
  unit: { type: string, enum: [seconds, minutes, hours, days], default: seconds }
output:
  type: { type: string, enum: [interval] }
  fired_at: { type: string, format: date-time }
  scheduled_at: { type: string, format: date-time, description: When it was due }
  next_fire_at: { type: string, format: date-time }
  interval_seconds: { type: number }
  execution_count: { type: integer, description: "The rule's counter, which each event raises by one" }
  sensor_ref: { type: string }
