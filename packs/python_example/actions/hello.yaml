label: Hello
description: Returns a greeting. The smallest action there is.
runner_type: python
entry_point: hello.py
output_format: json
parameters:
  name: { type: string, default: Python, description: Whom to greet }
output:
  message: { type: string }
