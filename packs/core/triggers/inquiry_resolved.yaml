ref: core.inquiry_resolved
label: Inquiry resolved
description: Fires when an inquiry is answered, expires or is cancelled.
type: system
output:
  inquiry_id: { type: integer }
  execution: { type: integer }
  action_ref: { type: string }
  prompt: { type: string }
  assigned_to: { type: [integer, "null"] }
  status: { type: string, enum: [responded, timeout, canceled] }
  timeout_at: { type: [string, "null"], format: date-time }
  responded_by: { type: [integer, "null"] }
  response: { description: "The answer, or null" }
  url: { type: string, description: The inquiry in the console }
