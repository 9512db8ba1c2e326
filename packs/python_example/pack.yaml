ref: python_example
label: Python example
description: Three actions, a sensor and a rule in Python, to read and to copy from.
version: 1.0.0
tags: [example, python]
runtime_deps: [python]
python:
  version: ">=3.8"
testing:
  runners:
    unit: { type: unittest, entry_point: tests/test_pack.py, timeout: 120 }
