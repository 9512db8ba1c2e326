# The server runs this itself, so it has no entry point and holds no runner while it waits.
ref: core.ask
label: Ask a person
description: Raises an inquiry and waits for its answer. It has no time limit unless one is given.
output_format: json
parameters:
  prompt:
    type: string
    required: true
    minLength: 1
    maxLength: 10000
    description: The question
  response_schema:
    type: object
    description: What the answer must look like; the console makes its form from this
  assigned_to:
    type: integer
    description: The id of the only identity that may answer
  timeout_seconds:
    type: number
    exclusiveMinimum: 0
    description: How long to wait before the execution ends as `timeout`
output:
  response:
    description: The answer
tags: [approval]
