ref: core.crontimer
label: Cron timer
description: Fires at the times that a cron expression names.
type: cron
parameters:
  expression: { type: string, required: true, description: "Five fields, or six with seconds first" }
  timezone: { type: string, default: UTC, description: "A name such as Europe/Paris" }
output:
  type: { type: string, enum: [cron] }
  fired_at: { type: string, format: date-time }
  scheduled_at: { type: string, format: date-time, description: When it was due }
  next_fire_at: { type: string, format: date-time }
  expression: { type: string }
  timezone: { type: string }
  execution_count: { type: integer, description: "The rule's counter, which each event raises by one" }
  sensor_ref: { type: string }
