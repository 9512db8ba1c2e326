ref: core.inquiry_created
label: Inquiry created
description: Fires when an execution asks a question, so that a rule can tell whoever should answer it.
type: system
output:
  inquiry_id: { type: integer }
  execution: { type: integer }
  action_ref: { type: string }
  prompt: { type: string }
  assigned_to: { type: [integer, "null"], description: The identity that must answer }
  status: { type: string, enum: [pending] }
  timeout_at: { type: [string, "null"], format: date-time }
  url: { type: string, description: The form in the console. Opening it decides nothing }
