ref: core.sleep
label: Sleep
description: Waits, holding a runner's slot meanwhile.
runner_type: shell
entry_point: sleep.sh
parameter_delivery: file
parameter_format: shell
output_format: text
timeout_seconds: 3660
parameters:
  seconds:
    type: number
    description: How long to wait.
    default: 1
    minimum: 0
    maximum: 3600
  message:
    type: any
    description: A text to print first.
