label: Read the counter
description: Puts a counter event into words.
runner_type: python
entry_point: read_counter.py
output_format: json
parameters:
  counter: { type: integer, required: true }
  rule_ref: { type: string, required: true }
output:
  message: { type: string }
  counter: { type: integer }
  rule_ref: { type: string }
