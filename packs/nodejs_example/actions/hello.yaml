label: Hello
description: Returns a greeting. The smallest action there is.
runner_type: nodejs
entry_point: hello.mjs
output_format: json
parameters:
  name: { type: string, default: Node.js, description: Whom to greet }
output:
  message: { type: string }
