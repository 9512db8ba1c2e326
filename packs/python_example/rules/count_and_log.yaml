label: Count and log
description: Runs read_counter for every count. Disable it to stop the sensor.
trigger_ref: counter
trigger_params:
  interval_seconds: 1
action_ref: read_counter
action_params:
  counter: "{{ event.payload.counter }}"
  rule_ref: "{{ event.payload.rule_ref }}"
