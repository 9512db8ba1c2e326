label: Counter sensor
description: Counts for each rule on the counter trigger. The server keeps the counts, so they outlast a restart.
runner_type: python
entry_point: counter_sensor.py
trigger_types: [counter]
