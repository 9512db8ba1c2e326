ref: core.datetimetimer
label: One-time timer
description: Fires once, at a given date and time. A time that is already past when the rule is saved never fires.
type: one_shot
parameters:
  fire_at:
    { type: string, required: true, description: "Such as 2030-01-31T09:00:00, with or without an offset" }
  timezone: { type: string, default: UTC, description: The zone of a time that has no offset }
output:
  type: { type: string, enum: [one_shot] }
  fired_at: { type: string, format: date-time }
  fire_at: { type: string, format: date-time, description: When it was due }
  timezone: { type: string }
  delay_ms: { type: integer, description: How late it fired }
  sensor_ref: { type: string }
