ref: core.noop
label: Do nothing
description: Does nothing, and exits with the code you give. For trying out rules and workflows.
runner_type: shell
entry_point: noop.sh
parameter_delivery: file
parameter_format: shell
output_format: text
parameters:
  message:
    type: any
    description: A text to print first.
  exit_code:
    type: integer
    description: Anything but 0 fails the execution.
    default: 0
    minimum: 0
    maximum: 255
