ref: core.echo
label: Echo
description: Prints a message.
runner_type: shell
entry_point: echo.sh
parameter_delivery: file
parameter_format: shell
output_format: text
parameters:
  message:
    type: any
    description: The text to print. Any other value is printed as JSON.
