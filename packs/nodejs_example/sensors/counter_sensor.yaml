label: Counter sensor
description: Counts for each rule on the counter trigger. The server keeps the counts, so they outlast a restart.
runner_type: nodejs
entry_point: counter_sensor.mjs
trigger_types: [counter]
